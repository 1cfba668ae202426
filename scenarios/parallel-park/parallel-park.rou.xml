<routes>
    <flow id="east" from="eastbound" to="eastbound" begin="0" end="50" period="12" departLane="best" departSpeed="max"/>
    <flow id="west" from="westbound" to="westbound" begin="0" end="50" period="11" departSpeed="max"/>
</routes>
