<?xml version="1.0" encoding="UTF-8"?>

<!-- Built from the files beside it by tools/build_scenarios.py. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-100.00,0.00,800.00,0.00" origBoundary="-100.00,0.00,800.00,0.00" projParameter="!"/>

    <edge id="eastbound" from="west" to="east" priority="-1">
        <lane id="eastbound_0" index="0" speed="25.00" length="900.00" width="3.50" shape="-100.00,-1.75 800.00,-1.75"/>
    </edge>
    <edge id="westbound" from="east" to="west" priority="-1">
        <lane id="westbound_0" index="0" speed="25.00" length="900.00" width="3.50" shape="800.00,1.75 -100.00,1.75"/>
    </edge>

    <junction id="east" type="dead_end" x="800.00" y="0.00" incLanes="eastbound_0" intLanes="" shape="800.00,0.00 800.00,-3.50 800.00,0.00"/>
    <junction id="west" type="dead_end" x="-100.00" y="0.00" incLanes="westbound_0" intLanes="" shape="-100.00,0.00 -100.00,3.50 -100.00,0.00"/>

</net>
