<routes>
    <flow id="eastbound" from="from_west" to="to_east" begin="0" end="20" period="2.5" departLane="random" departPos="110" departSpeed="max"/>
    <flow id="westbound" from="from_east" to="to_west" begin="0" end="20" period="2.5" departLane="random" departPos="110" departSpeed="max"/>
</routes>
