<routes>
    <vType id="hatchback" length="4.4" color="255,120,20"/>
    <vType id="bus" vClass="bus" color="200,40,40"/>
    <vehicle id="bus" type="bus" depart="0" departPos="25" departSpeed="8"><route edges="C2B2 B2A2"/></vehicle>
    <vehicle id="hero" type="hatchback" depart="0" departPos="12" departSpeed="10"><route edges="A2B2 B2C2 C2D2"/></vehicle>
</routes>
