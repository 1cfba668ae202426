<routes>
    <vType id="child" vClass="pedestrian" length="0.18" width="0.36" height="1.25"/>

    <!-- At the crossing as its light turns green -->
    <person id="parent" depart="0" departPos="0.5" speedFactor="0.95"><walk from="footway_west" to="exit"/></person>
    <person id="schoolchild" type="child" depart="0" departPos="1.5" speedFactor="0.95"><walk from="footway_west" to="exit"/></person>
    <person id="commuter" depart="0" departPos="237"><walk from="footway_east" to="approach"/></person>
    <person id="student" depart="0" departPos="235"><walk from="footway_east" to="exit"/></person>
    <person id="jogger" depart="0" departPos="216"><walk from="approach" to="footway_east" speed="2.6"/></person>

    <!-- On their way to it -->
    <person id="shopper" depart="0" departPos="10"><walk from="exit" to="footway_west"/></person>
    <person id="stroller" depart="0" departPos="200" speedFactor="0.8"><walk from="approach" to="exit"/></person>
    <person id="visitor" depart="0" departPos="25"><walk from="footway_west" to="approach"/></person>

    <!-- Arriving later -->
    <personFlow id="northwards" begin="2" end="600" period="exp(0.15)" departPos="195"><walk from="approach" to="footway_east"/></personFlow>
    <personFlow id="southwards" begin="2" end="600" period="exp(0.15)" departPos="215"><walk from="footway_east" to="approach"/></personFlow>
</routes>
