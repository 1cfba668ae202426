<?xml version="1.0" encoding="UTF-8"?>

<!-- Built from the files beside it by tools/build_scenarios.py. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-50.00,5.25,2000.00,5.25" origBoundary="-50.00,5.25,2000.00,5.25" projParameter="!"/>

    <edge id="track" from="west" to="east" priority="-1">
        <lane id="track_0" index="0" speed="36.20" length="2050.00" width="3.50" shape="-50.00,-3.50 2000.00,-3.50"/>
        <lane id="track_1" index="1" speed="36.20" length="2050.00" width="3.50" shape="-50.00,0.00 2000.00,0.00"/>
        <lane id="track_2" index="2" speed="36.20" length="2050.00" width="3.50" shape="-50.00,3.50 2000.00,3.50"/>
    </edge>

    <junction id="east" type="dead_end" x="2000.00" y="5.25" incLanes="track_0 track_1 track_2" intLanes="" shape="2000.00,-5.25 2000.00,5.25"/>
    <junction id="west" type="dead_end" x="-50.00" y="5.25" incLanes="" intLanes="" shape="-50.00,5.25 -50.00,-5.25"/>

</net>
