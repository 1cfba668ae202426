<?xml version="1.0" encoding="UTF-8"?>

<!-- Built from the files beside it by tools/build_scenarios.py. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,450.00,0.00" origBoundary="0.00,0.00,450.00,0.00" projParameter="!"/>

    <edge id="eastbound" from="west" to="east" priority="-1">
        <lane id="eastbound_0" index="0" allow="emergency" speed="11.10" length="450.00" width="2.50" shape="0.00,-4.45 450.00,-4.45"/>
        <lane id="eastbound_1" index="1" speed="11.10" length="450.00" shape="0.00,-1.60 450.00,-1.60"/>
    </edge>
    <edge id="westbound" from="east" to="west" priority="-1">
        <lane id="westbound_0" index="0" speed="11.10" length="450.00" shape="450.00,1.60 0.00,1.60"/>
    </edge>

    <junction id="east" type="dead_end" x="450.00" y="0.00" incLanes="eastbound_0 eastbound_1" intLanes="" shape="450.00,0.00 450.00,-5.70 450.00,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="0.00" incLanes="westbound_0" intLanes="" shape="0.00,0.00 0.00,3.20 0.00,0.00"/>

</net>
