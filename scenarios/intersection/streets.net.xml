<?xml version="1.0" encoding="UTF-8"?>

<!-- Built from the files beside it by tools/build_scenarios.py. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-260.00,-160.00,260.00,160.00" origBoundary="-260.00,-160.00,260.00,160.00" projParameter="!"/>

    <edge id=":centre_0" function="internal">
        <lane id=":centre_0_0" index="0" disallow="pedestrian" speed="9.11" length="18.71" shape="-4.80,16.40 -5.52,11.32 -7.70,7.70 -11.32,5.52 -16.40,4.80"/>
    </edge>
    <edge id=":centre_1" function="internal">
        <lane id=":centre_1_0" index="0" disallow="pedestrian" speed="13.89" length="32.80" shape="-4.80,16.40 -4.80,-16.40"/>
        <lane id=":centre_1_1" index="1" disallow="pedestrian" speed="13.89" length="32.80" shape="-1.60,16.40 -1.60,-16.40"/>
    </edge>
    <edge id=":centre_3" function="internal">
        <lane id=":centre_3_0" index="0" disallow="pedestrian" speed="11.24" length="29.03" shape="-1.60,16.40 -0.48,8.52 2.90,2.90 8.52,-0.47 16.40,-1.60"/>
    </edge>
    <edge id=":centre_4" function="internal">
        <lane id=":centre_4_0" index="0" disallow="pedestrian" speed="9.11" length="14.67" shape="16.40,4.80 11.32,5.52 7.70,7.70 5.53,11.32 5.37,12.40"/>
    </edge>
    <edge id=":centre_5" function="internal">
        <lane id=":centre_5_0" index="0" disallow="pedestrian" speed="13.89" length="32.80" shape="16.40,4.80 -16.40,4.80"/>
        <lane id=":centre_5_1" index="1" disallow="pedestrian" speed="13.89" length="32.80" shape="16.40,1.60 -16.40,1.60"/>
    </edge>
    <edge id=":centre_7" function="internal">
        <lane id=":centre_7_0" index="0" disallow="pedestrian" speed="11.24" length="5.01" shape="16.40,1.60 11.44,0.89"/>
    </edge>
    <edge id=":centre_16" function="internal">
        <lane id=":centre_16_0" index="0" disallow="pedestrian" speed="9.11" length="4.04" shape="5.37,12.40 4.80,16.40"/>
    </edge>
    <edge id=":centre_17" function="internal">
        <lane id=":centre_17_0" index="0" disallow="pedestrian" speed="11.24" length="24.02" shape="11.44,0.89 8.52,0.48 2.90,-2.90 -0.47,-8.52 -1.60,-16.40"/>
    </edge>
    <edge id=":centre_8" function="internal">
        <lane id=":centre_8_0" index="0" disallow="pedestrian" speed="9.11" length="18.71" shape="4.80,-16.40 5.52,-11.32 7.70,-7.70 11.32,-5.52 16.40,-4.80"/>
    </edge>
    <edge id=":centre_9" function="internal">
        <lane id=":centre_9_0" index="0" disallow="pedestrian" speed="13.89" length="32.80" shape="4.80,-16.40 4.80,16.40"/>
        <lane id=":centre_9_1" index="1" disallow="pedestrian" speed="13.89" length="32.80" shape="1.60,-16.40 1.60,16.40"/>
    </edge>
    <edge id=":centre_11" function="internal">
        <lane id=":centre_11_0" index="0" disallow="pedestrian" speed="11.24" length="29.03" shape="1.60,-16.40 0.48,-8.52 -2.90,-2.90 -8.52,0.47 -16.40,1.60"/>
    </edge>
    <edge id=":centre_12" function="internal">
        <lane id=":centre_12_0" index="0" disallow="pedestrian" speed="9.11" length="14.67" shape="-16.40,-4.80 -11.32,-5.52 -7.70,-7.70 -5.53,-11.32 -5.37,-12.40"/>
    </edge>
    <edge id=":centre_13" function="internal">
        <lane id=":centre_13_0" index="0" disallow="pedestrian" speed="13.89" length="32.80" shape="-16.40,-4.80 16.40,-4.80"/>
        <lane id=":centre_13_1" index="1" disallow="pedestrian" speed="13.89" length="32.80" shape="-16.40,-1.60 16.40,-1.60"/>
    </edge>
    <edge id=":centre_15" function="internal">
        <lane id=":centre_15_0" index="0" disallow="pedestrian" speed="11.24" length="5.01" shape="-16.40,-1.60 -11.44,-0.89"/>
    </edge>
    <edge id=":centre_18" function="internal">
        <lane id=":centre_18_0" index="0" disallow="pedestrian" speed="9.11" length="4.04" shape="-5.37,-12.40 -4.80,-16.40"/>
    </edge>
    <edge id=":centre_19" function="internal">
        <lane id=":centre_19_0" index="0" disallow="pedestrian" speed="11.24" length="24.02" shape="-11.44,-0.89 -8.52,-0.48 -2.90,2.90 0.47,8.52 1.60,16.40"/>
    </edge>
    <edge id=":centre_c0" function="crossing" crossingEdges="to_north from_north">
        <lane id=":centre_c0_0" index="0" allow="pedestrian" speed="2.78" length="12.80" width="4.00" shape="6.40,14.40 -6.40,14.40" outlineShape="6.50,16.40 -6.40,16.40 -6.68,13.34 -6.99,12.40 6.99,12.40 6.68,13.34"/>
    </edge>
    <edge id=":centre_c1" function="crossing" crossingEdges="to_east from_east">
        <lane id=":centre_c1_0" index="0" allow="pedestrian" speed="2.78" length="12.80" width="4.00" shape="14.40,-6.40 14.40,6.40" outlineShape="16.40,-6.50 16.40,6.40 13.34,6.68 12.40,6.99 12.40,-6.99 13.34,-6.68"/>
    </edge>
    <edge id=":centre_c2" function="crossing" crossingEdges="to_south from_south">
        <lane id=":centre_c2_0" index="0" allow="pedestrian" speed="2.78" length="12.80" width="4.00" shape="-6.40,-14.40 6.40,-14.40" outlineShape="-6.50,-16.40 6.40,-16.40 6.68,-13.34 6.99,-12.40 -6.99,-12.40 -6.68,-13.34"/>
    </edge>
    <edge id=":centre_c3" function="crossing" crossingEdges="to_west from_west">
        <lane id=":centre_c3_0" index="0" allow="pedestrian" speed="2.78" length="12.80" width="4.00" shape="-14.40,6.40 -14.40,-6.40" outlineShape="-16.40,6.50 -16.40,-6.40 -13.34,-6.68 -12.40,-6.99 -12.40,6.99 -13.34,6.68"/>
    </edge>
    <edge id=":centre_w0" function="walkingarea">
        <lane id=":centre_w0_0" index="0" allow="pedestrian" speed="2.78" length="8.76" width="4.00" shape="-16.40,6.40 -16.40,8.90 -8.90,16.40 -6.40,16.40 -6.68,13.34 -7.51,10.84 -8.90,8.90 -10.84,7.51 -13.34,6.68"/>
    </edge>
    <edge id=":centre_w1" function="walkingarea">
        <lane id=":centre_w1_0" index="0" allow="pedestrian" speed="2.78" length="8.76" width="4.00" shape="6.40,16.40 8.90,16.40 16.40,8.90 16.40,6.40 13.34,6.68 10.84,7.51 8.90,8.90 7.51,10.84 6.68,13.34"/>
    </edge>
    <edge id=":centre_w2" function="walkingarea">
        <lane id=":centre_w2_0" index="0" allow="pedestrian" speed="2.78" length="8.76" width="4.00" shape="16.40,-6.40 16.40,-8.90 8.90,-16.40 6.40,-16.40 6.68,-13.34 7.51,-10.84 8.90,-8.90 10.84,-7.51 13.34,-6.68"/>
    </edge>
    <edge id=":centre_w3" function="walkingarea">
        <lane id=":centre_w3_0" index="0" allow="pedestrian" speed="2.78" length="8.76" width="4.00" shape="-6.40,-16.40 -8.90,-16.40 -16.40,-8.90 -16.40,-6.40 -13.34,-6.68 -10.84,-7.51 -8.90,-8.90 -7.51,-10.84 -6.68,-13.34"/>
    </edge>
    <edge id=":east_w0" function="walkingarea">
        <lane id=":east_w0_0" index="0" allow="pedestrian" speed="2.78" length="15.30" width="2.50" shape="260.00,6.40 260.00,8.90 260.00,-8.90 260.00,-6.40"/>
    </edge>
    <edge id=":north_w0" function="walkingarea">
        <lane id=":north_w0_0" index="0" allow="pedestrian" speed="2.78" length="15.30" width="2.50" shape="-6.40,160.00 -8.90,160.00 8.90,160.00 6.40,160.00"/>
    </edge>
    <edge id=":south_w0" function="walkingarea">
        <lane id=":south_w0_0" index="0" allow="pedestrian" speed="2.78" length="15.30" width="2.50" shape="6.40,-160.00 8.90,-160.00 -8.90,-160.00 -6.40,-160.00"/>
    </edge>
    <edge id=":west_w0" function="walkingarea">
        <lane id=":west_w0_0" index="0" allow="pedestrian" speed="2.78" length="15.30" width="2.50" shape="-260.00,-6.40 -260.00,-8.90 -260.00,8.90 -260.00,6.40"/>
    </edge>

    <edge id="from_east" from="east" to="centre" priority="2">
        <lane id="from_east_0" index="0" allow="pedestrian" speed="13.89" length="243.60" width="2.50" shape="260.00,7.65 16.40,7.65"/>
        <lane id="from_east_1" index="1" disallow="pedestrian" speed="13.89" length="243.60" shape="260.00,4.80 16.40,4.80"/>
        <lane id="from_east_2" index="2" disallow="pedestrian" speed="13.89" length="243.60" shape="260.00,1.60 16.40,1.60"/>
    </edge>
    <edge id="from_north" from="north" to="centre" priority="1">
        <lane id="from_north_0" index="0" allow="pedestrian" speed="13.89" length="143.60" width="2.50" shape="-7.65,160.00 -7.65,16.40"/>
        <lane id="from_north_1" index="1" disallow="pedestrian" speed="13.89" length="143.60" shape="-4.80,160.00 -4.80,16.40"/>
        <lane id="from_north_2" index="2" disallow="pedestrian" speed="13.89" length="143.60" shape="-1.60,160.00 -1.60,16.40"/>
    </edge>
    <edge id="from_south" from="south" to="centre" priority="1">
        <lane id="from_south_0" index="0" allow="pedestrian" speed="13.89" length="143.60" width="2.50" shape="7.65,-160.00 7.65,-16.40"/>
        <lane id="from_south_1" index="1" disallow="pedestrian" speed="13.89" length="143.60" shape="4.80,-160.00 4.80,-16.40"/>
        <lane id="from_south_2" index="2" disallow="pedestrian" speed="13.89" length="143.60" shape="1.60,-160.00 1.60,-16.40"/>
    </edge>
    <edge id="from_west" from="west" to="centre" priority="2">
        <lane id="from_west_0" index="0" allow="pedestrian" speed="13.89" length="243.60" width="2.50" shape="-260.00,-7.65 -16.40,-7.65"/>
        <lane id="from_west_1" index="1" disallow="pedestrian" speed="13.89" length="243.60" shape="-260.00,-4.80 -16.40,-4.80"/>
        <lane id="from_west_2" index="2" disallow="pedestrian" speed="13.89" length="243.60" shape="-260.00,-1.60 -16.40,-1.60"/>
    </edge>
    <edge id="to_east" from="centre" to="east" priority="2">
        <lane id="to_east_0" index="0" allow="pedestrian" speed="13.89" length="243.60" width="2.50" shape="16.40,-7.65 260.00,-7.65"/>
        <lane id="to_east_1" index="1" disallow="pedestrian" speed="13.89" length="243.60" shape="16.40,-4.80 260.00,-4.80"/>
        <lane id="to_east_2" index="2" disallow="pedestrian" speed="13.89" length="243.60" shape="16.40,-1.60 260.00,-1.60"/>
    </edge>
    <edge id="to_north" from="centre" to="north" priority="1">
        <lane id="to_north_0" index="0" allow="pedestrian" speed="13.89" length="143.60" width="2.50" shape="7.65,16.40 7.65,160.00"/>
        <lane id="to_north_1" index="1" disallow="pedestrian" speed="13.89" length="143.60" shape="4.80,16.40 4.80,160.00"/>
        <lane id="to_north_2" index="2" disallow="pedestrian" speed="13.89" length="143.60" shape="1.60,16.40 1.60,160.00"/>
    </edge>
    <edge id="to_south" from="centre" to="south" priority="1">
        <lane id="to_south_0" index="0" allow="pedestrian" speed="13.89" length="143.60" width="2.50" shape="-7.65,-16.40 -7.65,-160.00"/>
        <lane id="to_south_1" index="1" disallow="pedestrian" speed="13.89" length="143.60" shape="-4.80,-16.40 -4.80,-160.00"/>
        <lane id="to_south_2" index="2" disallow="pedestrian" speed="13.89" length="143.60" shape="-1.60,-16.40 -1.60,-160.00"/>
    </edge>
    <edge id="to_west" from="centre" to="west" priority="2">
        <lane id="to_west_0" index="0" allow="pedestrian" speed="13.89" length="243.60" width="2.50" shape="-16.40,7.65 -260.00,7.65"/>
        <lane id="to_west_1" index="1" disallow="pedestrian" speed="13.89" length="243.60" shape="-16.40,4.80 -260.00,4.80"/>
        <lane id="to_west_2" index="2" disallow="pedestrian" speed="13.89" length="243.60" shape="-16.40,1.60 -260.00,1.60"/>
    </edge>

    <junction id="centre" type="priority" x="0.00" y="0.00" incLanes="from_north_0 from_north_1 from_north_2 from_east_0 from_east_1 from_east_2 from_south_0 from_south_1 from_south_2 from_west_0 from_west_1 from_west_2 :centre_w1_0 :centre_w2_0 :centre_w3_0 :centre_w0_0" intLanes=":centre_0_0 :centre_1_0 :centre_1_1 :centre_3_0 :centre_16_0 :centre_5_0 :centre_5_1 :centre_17_0 :centre_8_0 :centre_9_0 :centre_9_1 :centre_11_0 :centre_18_0 :centre_13_0 :centre_13_1 :centre_19_0 :centre_c0_0 :centre_c1_0 :centre_c2_0 :centre_c3_0" shape="-8.90,16.40 8.90,16.40 9.11,14.11 9.73,12.23 10.77,10.78 12.23,9.73 14.11,9.11 16.40,8.90 16.40,-8.90 14.11,-9.11 12.23,-9.73 10.78,-10.77 9.73,-12.23 9.11,-14.11 8.90,-16.40 -8.90,-16.40 -9.11,-14.11 -9.73,-12.23 -10.77,-10.78 -12.23,-9.73 -14.11,-9.11 -16.40,-8.90 -16.40,8.90 -14.11,9.11 -12.23,9.73 -10.78,10.77 -9.73,12.23 -9.11,14.11" radius="7.50">
        <request index="0"  response="10010000000001100000" foes="10010000000001100000" cont="0"/>
        <request index="1"  response="01011111000011100000" foes="01011111100011100000" cont="0"/>
        <request index="2"  response="01011111000011100000" foes="01011111100011100000" cont="0"/>
        <request index="3"  response="00111110011011100000" foes="00111110011011100000" cont="0"/>
        <request index="4"  response="00010000000000000000" foes="00110000011000000000" cont="1"/>
        <request index="5"  response="00000000000000000000" foes="10101000111000001111" cont="0"/>
        <request index="6"  response="00000000000000000000" foes="10101000111000001111" cont="0"/>
        <request index="7"  response="01000110000000000000" foes="01100110111000001110" cont="1"/>
        <request index="8"  response="01100110000000000000" foes="01100110000000000000" cont="0"/>
        <request index="9"  response="01011110000011110000" foes="01011110000011111000" cont="0"/>
        <request index="10" response="01011110000011110000" foes="01011110000011111000" cont="0"/>
        <request index="11" response="11001110000011100110" foes="11001110000011100110" cont="0"/>
        <request index="12" response="01000000000000000000" foes="11000000000000000110" cont="1"/>
        <request index="13" response="00000000000000000000" foes="10100000111110001110" cont="0"/>
        <request index="14" response="00000000000000000000" foes="10100000111110001110" cont="0"/>
        <request index="15" response="00010000000001100000" foes="10010000111001101110" cont="1"/>
        <request index="16" response="00000000000000000000" foes="00001000011000011111" cont="0"/>
        <request index="17" response="00000110000011110000" foes="00000110000111111000" cont="0"/>
        <request index="18" response="00000000000000000000" foes="00000001111110000110" cont="0"/>
        <request index="19" response="00001111000001100000" foes="00001111100001100001" cont="0"/>
    </junction>
    <junction id="east" type="dead_end" x="260.00" y="0.00" incLanes="to_east_0 to_east_1 to_east_2" intLanes="" shape="260.00,0.00 260.00,-8.90 260.00,0.00"/>
    <junction id="north" type="dead_end" x="0.00" y="160.00" incLanes="to_north_0 to_north_1 to_north_2" intLanes="" shape="0.00,160.00 8.90,160.00 0.00,160.00"/>
    <junction id="south" type="dead_end" x="0.00" y="-160.00" incLanes="to_south_0 to_south_1 to_south_2" intLanes="" shape="0.00,-160.00 -8.90,-160.00 0.00,-160.00"/>
    <junction id="west" type="dead_end" x="-260.00" y="0.00" incLanes="to_west_0 to_west_1 to_west_2" intLanes="" shape="-260.00,0.00 -260.00,8.90 -260.00,0.00"/>

    <junction id=":centre_16_0" type="internal" x="5.37" y="12.40" incLanes=":centre_4_0" intLanes=":centre_9_0 :centre_9_1 :centre_15_0 :centre_c0_0 :centre_c1_0"/>
    <junction id=":centre_17_0" type="internal" x="11.44" y="0.89" incLanes=":centre_7_0 from_west_1 from_west_2" intLanes=":centre_1_0 :centre_1_1 :centre_3_0 :centre_9_0 :centre_9_1 :centre_11_0 :centre_12_0 :centre_13_0 :centre_13_1 :centre_c1_0 :centre_c2_0"/>
    <junction id=":centre_18_0" type="internal" x="-5.37" y="-12.40" incLanes=":centre_12_0" intLanes=":centre_1_0 :centre_1_1 :centre_7_0 :centre_c2_0 :centre_c3_0"/>
    <junction id=":centre_19_0" type="internal" x="-11.44" y="-0.89" incLanes=":centre_15_0 from_east_1 from_east_2" intLanes=":centre_1_0 :centre_1_1 :centre_3_0 :centre_4_0 :centre_5_0 :centre_5_1 :centre_9_0 :centre_9_1 :centre_11_0 :centre_c0_0 :centre_c3_0"/>

    <connection from="from_east" to="to_north" fromLane="1" toLane="1" via=":centre_4_0" dir="r" state="m"/>
    <connection from="from_east" to="to_west" fromLane="1" toLane="1" via=":centre_5_0" dir="s" state="M"/>
    <connection from="from_east" to="to_west" fromLane="2" toLane="2" via=":centre_5_1" dir="s" state="M"/>
    <connection from="from_east" to="to_south" fromLane="2" toLane="2" via=":centre_7_0" dir="l" state="m"/>
    <connection from="from_north" to="to_west" fromLane="1" toLane="1" via=":centre_0_0" dir="r" state="m"/>
    <connection from="from_north" to="to_south" fromLane="1" toLane="1" via=":centre_1_0" dir="s" state="m"/>
    <connection from="from_north" to="to_south" fromLane="2" toLane="2" via=":centre_1_1" dir="s" state="m"/>
    <connection from="from_north" to="to_east" fromLane="2" toLane="2" via=":centre_3_0" dir="l" state="m"/>
    <connection from="from_south" to="to_east" fromLane="1" toLane="1" via=":centre_8_0" dir="r" state="m"/>
    <connection from="from_south" to="to_north" fromLane="1" toLane="1" via=":centre_9_0" dir="s" state="m"/>
    <connection from="from_south" to="to_north" fromLane="2" toLane="2" via=":centre_9_1" dir="s" state="m"/>
    <connection from="from_south" to="to_west" fromLane="2" toLane="2" via=":centre_11_0" dir="l" state="m"/>
    <connection from="from_west" to="to_south" fromLane="1" toLane="1" via=":centre_12_0" dir="r" state="m"/>
    <connection from="from_west" to="to_east" fromLane="1" toLane="1" via=":centre_13_0" dir="s" state="M"/>
    <connection from="from_west" to="to_east" fromLane="2" toLane="2" via=":centre_13_1" dir="s" state="M"/>
    <connection from="from_west" to="to_north" fromLane="2" toLane="2" via=":centre_15_0" dir="l" state="m"/>

    <connection from=":centre_0" to="to_west" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":centre_1" to="to_south" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":centre_1" to="to_south" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":centre_3" to="to_east" fromLane="0" toLane="2" dir="l" state="M"/>
    <connection from=":centre_4" to="to_north" fromLane="0" toLane="1" via=":centre_16_0" dir="r" state="m"/>
    <connection from=":centre_16" to="to_north" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":centre_5" to="to_west" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":centre_5" to="to_west" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":centre_7" to="to_south" fromLane="0" toLane="2" via=":centre_17_0" dir="l" state="m"/>
    <connection from=":centre_17" to="to_south" fromLane="0" toLane="2" dir="l" state="m"/>
    <connection from=":centre_8" to="to_east" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":centre_9" to="to_north" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":centre_9" to="to_north" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":centre_11" to="to_west" fromLane="0" toLane="2" dir="l" state="M"/>
    <connection from=":centre_12" to="to_south" fromLane="0" toLane="1" via=":centre_18_0" dir="r" state="m"/>
    <connection from=":centre_18" to="to_south" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":centre_13" to="to_east" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":centre_13" to="to_east" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":centre_15" to="to_north" fromLane="0" toLane="2" via=":centre_19_0" dir="l" state="m"/>
    <connection from=":centre_19" to="to_north" fromLane="0" toLane="2" dir="l" state="m"/>

    <connection from=":centre_c0" to=":centre_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_c1" to=":centre_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_c2" to=":centre_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_c3" to=":centre_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w0" to=":centre_c3" fromLane="0" toLane="0" dir="s" state="m"/>
    <connection from=":centre_w0" to="to_west" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="from_north" to=":centre_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w1" to=":centre_c0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w1" to="to_north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="from_east" to=":centre_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w2" to=":centre_c1" fromLane="0" toLane="0" dir="s" state="m"/>
    <connection from=":centre_w2" to="to_east" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="from_south" to=":centre_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w3" to=":centre_c2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_w3" to="to_south" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="from_west" to=":centre_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":east_w0" to="from_east" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="to_east" to=":east_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":north_w0" to="from_north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="to_north" to=":north_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":south_w0" to="from_south" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="to_south" to=":south_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":west_w0" to="from_west" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="to_west" to=":west_w0" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
