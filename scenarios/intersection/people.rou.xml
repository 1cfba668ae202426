<routes>
    <vType id="child" vClass="pedestrian" length="0.18" width="0.36" height="1.25"/>

    <!-- About from the start -->
    <person id="parent" depart="0" departPos="240" speedFactor="0.9"><walk from="from_west" to="to_east"/></person>
    <person id="schoolchild" type="child" depart="0" departPos="239" speedFactor="0.9"><walk from="from_west" to="to_east"/></person>
    <person id="commuter" depart="0" departPos="14"><walk from="to_east" to="from_west"/></person>
    <person id="jogger" depart="0" departPos="200"><walk from="from_east" to="to_north" speed="2.8"/></person>
    <person id="shopper" depart="0" departPos="30"><walk from="to_north" to="from_east"/></person>
    <person id="stroller" depart="0" departPos="45" speedFactor="0.8"><walk from="to_west" to="from_north"/></person>
    <person id="visitor" depart="0" departPos="120"><walk from="from_south" to="to_north"/></person>
    <person id="neighbour" depart="0" departPos="25">
        <stop edge="to_south" endPos="25" duration="12"/>
        <walk to="from_west"/>
    </person>

    <!-- Arriving later -->
    <personFlow id="eastwards" begin="4" end="600" period="exp(0.06)" departPos="195"><walk from="from_west" to="to_east"/></personFlow>
    <personFlow id="westwards" begin="4" end="600" period="exp(0.06)" departPos="195"><walk from="from_east" to="to_west"/></personFlow>
    <personFlow id="southwards" begin="4" end="600" period="exp(0.03)" departPos="100"><walk from="from_north" to="to_south"/></personFlow>
</routes>
