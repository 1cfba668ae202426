<!-- With intersection.net.xml: the same crossroads with no sidewalks, which scenarios saved by release 0.1.0 name. -->
<routes>
    <vTypeDistribution id="mixed">
        <vType id="car" length="4.6" probability="0.5" speedDev="0.05"/>
        <vType id="compact" length="3.9" width="1.7" probability="0.3" speedDev="0.05"/>
        <vType id="van" vClass="delivery" length="5.6" width="2.0" height="2.4" probability="0.11" speedDev="0.05"/>
        <vType id="lorry" vClass="truck" length="8.5" height="3.3" probability="0.03" speedDev="0.05"/>
        <vType id="bus" vClass="bus" probability="0.02" speedDev="0.05"/>
        <vType id="motorcycle" vClass="motorcycle" probability="0.04" speedDev="0.05"/>
    </vTypeDistribution>

    <route id="eastbound" edges="from_west to_east"/>
    <route id="westbound" edges="from_east to_west"/>
    <route id="northbound" edges="from_south to_north"/>
    <route id="southbound" edges="from_north to_south"/>
    <route id="south_to_east" edges="from_south to_east"/>
    <route id="north_to_west" edges="from_north to_west"/>
    <route id="leaving_west" edges="to_west"/>
    <route id="leaving_north" edges="to_north"/>

    <!-- On the road from the start -->
    <vehicle id="van1" type="van" route="eastbound" depart="0" departLane="0" departPos="228" departSpeed="13"/>
    <vehicle id="car1" type="car" route="eastbound" depart="0" departLane="0" departPos="177" departSpeed="13"/>
    <vehicle id="bus1" type="bus" route="eastbound" depart="0" departLane="0" departPos="116" departSpeed="12"/>
    <vehicle id="compact1" type="compact" route="eastbound" depart="0" departLane="0" departPos="47" departSpeed="13"/>
    <vehicle id="compact2" type="compact" route="eastbound" depart="0" departLane="1" departPos="234" departSpeed="13"/>
    <vehicle id="car2" type="car" route="westbound" depart="0" departLane="0" departPos="237" departSpeed="13"/>
    <vehicle id="lorry1" type="lorry" route="westbound" depart="0" departLane="0" departPos="74" departSpeed="13" speedFactor="0.95"/>
    <vehicle id="compact3" type="compact" route="westbound" depart="0" departLane="0" departPos="32" departSpeed="13" speedFactor="0.95"/>
    <vehicle id="car3" type="car" route="westbound" depart="0" departLane="1" departPos="77" departSpeed="13" speedFactor="0.95"/>
    <vehicle id="motorcycle1" type="motorcycle" route="westbound" depart="0" departLane="1" departPos="49" departSpeed="13" speedFactor="0.95"/>
    <vehicle id="van2" type="van" route="westbound" depart="0" departLane="1" departPos="23" departSpeed="13" speedFactor="0.95"/>
    <vehicle id="car4" type="car" route="south_to_east" depart="0" departLane="0" departPos="102" departSpeed="10"/>
    <vehicle id="compact4" type="compact" route="north_to_west" depart="0" departLane="0" departPos="117" departSpeed="9"/>
    <vehicle id="van3" type="van" route="northbound" depart="0" departLane="0" departPos="23" departSpeed="10"/>
    <vehicle id="car5" type="car" route="leaving_west" depart="0" departLane="0" departPos="56" departSpeed="13"/>
    <vehicle id="compact5" type="compact" route="leaving_west" depart="0" departLane="1" departPos="116" departSpeed="13"/>
    <vehicle id="car6" type="car" route="leaving_north" depart="0" departLane="0" departPos="46" departSpeed="12"/>

    <!-- Arriving later -->
    <flow id="east" type="mixed" route="eastbound" begin="2" end="600" period="6" departLane="0" departSpeed="max"/>
    <flow id="from_north" type="mixed" route="north_to_west" begin="5" end="600" period="15" departLane="0" departSpeed="max"/>
    <flow id="from_south" type="mixed" route="south_to_east" begin="8" end="600" period="14" departLane="0" departSpeed="max"/>
    <flow id="west" type="mixed" route="westbound" begin="10" end="600" period="7" departLane="0" departSpeed="max"/>
</routes>
