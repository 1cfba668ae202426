<?xml version="1.0" encoding="UTF-8"?>

<!-- Built from the files beside it by tools/build_scenarios.py. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-80.00,-60.00,160.00,130.00" origBoundary="-80.00,-60.00,160.00,130.00" projParameter="!"/>

    <edge id=":A2_w0" function="walkingarea">
        <lane id=":A2_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="-80.00,-3.20 -80.00,-6.70 -80.00,6.70 -80.00,3.20"/>
    </edge>
    <edge id=":A3_w0" function="walkingarea">
        <lane id=":A3_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="-80.00,66.80 -80.00,63.30 -80.00,76.70 -80.00,73.20"/>
    </edge>
    <edge id=":B1_w0" function="walkingarea">
        <lane id=":B1_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="3.20,-60.00 6.70,-60.00 -6.70,-60.00 -3.20,-60.00"/>
    </edge>
    <edge id=":B2_0" function="internal">
        <lane id=":B2_0_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="-1.60,8.20 -2.01,5.31 -3.25,3.25 -5.31,2.01 -8.20,1.60"/>
    </edge>
    <edge id=":B2_1" function="internal">
        <lane id=":B2_1_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="-1.60,8.20 -1.60,-8.20"/>
    </edge>
    <edge id=":B2_2" function="internal">
        <lane id=":B2_2_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="-1.60,8.20 -0.99,3.91 0.85,0.85 3.91,-0.99 8.20,-1.60"/>
    </edge>
    <edge id=":B2_3" function="internal">
        <lane id=":B2_3_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="8.20,1.60 5.31,2.01 3.25,3.25 2.01,5.31 1.60,8.20"/>
    </edge>
    <edge id=":B2_4" function="internal">
        <lane id=":B2_4_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="8.20,1.60 -8.20,1.60"/>
    </edge>
    <edge id=":B2_5" function="internal">
        <lane id=":B2_5_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="8.20,1.60 3.91,0.99 0.85,-0.85 -0.99,-3.91 -1.60,-8.20"/>
    </edge>
    <edge id=":B2_6" function="internal">
        <lane id=":B2_6_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="1.60,-8.20 2.01,-5.31 3.25,-3.25 5.31,-2.01 8.20,-1.60"/>
    </edge>
    <edge id=":B2_7" function="internal">
        <lane id=":B2_7_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="1.60,-8.20 1.60,8.20"/>
    </edge>
    <edge id=":B2_8" function="internal">
        <lane id=":B2_8_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="1.60,-8.20 0.99,-3.91 -0.85,-0.85 -3.91,0.99 -8.20,1.60"/>
    </edge>
    <edge id=":B2_9" function="internal">
        <lane id=":B2_9_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="-8.20,-1.60 -5.31,-2.01 -3.25,-3.25 -2.01,-5.31 -1.60,-8.20"/>
    </edge>
    <edge id=":B2_10" function="internal">
        <lane id=":B2_10_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="-8.20,-1.60 8.20,-1.60"/>
    </edge>
    <edge id=":B2_11" function="internal">
        <lane id=":B2_11_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="-8.20,-1.60 -3.91,-0.99 -0.85,0.85 0.99,3.91 1.60,8.20"/>
    </edge>
    <edge id=":B2_c0" function="crossing" crossingEdges="B2B3 B3B2">
        <lane id=":B2_c0_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="3.20,6.20 -3.20,6.20" outlineShape="3.20,8.20 -3.20,8.20 -3.34,6.67 -3.76,5.42 -4.45,4.45 -4.80,4.20 4.80,4.20 4.45,4.45 3.76,5.42 3.34,6.67"/>
    </edge>
    <edge id=":B2_c1" function="crossing" crossingEdges="B2C2 C2B2">
        <lane id=":B2_c1_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="6.20,-3.20 6.20,3.20" outlineShape="8.20,-3.20 8.20,3.20 6.67,3.34 5.42,3.76 4.45,4.45 4.20,4.80 4.20,-4.80 4.45,-4.45 5.42,-3.76 6.67,-3.34"/>
    </edge>
    <edge id=":B2_c2" function="crossing" crossingEdges="B2B1 B1B2">
        <lane id=":B2_c2_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="-3.20,-6.20 3.20,-6.20" outlineShape="-3.20,-8.20 3.20,-8.20 3.34,-6.67 3.76,-5.42 4.45,-4.45 4.80,-4.20 -4.80,-4.20 -4.45,-4.45 -3.76,-5.42 -3.34,-6.67"/>
    </edge>
    <edge id=":B2_c3" function="crossing" crossingEdges="B2A2 A2B2">
        <lane id=":B2_c3_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="-6.20,3.20 -6.20,-3.20" outlineShape="-8.20,3.20 -8.20,-3.20 -6.67,-3.34 -5.42,-3.76 -4.45,-4.45 -4.20,-4.80 -4.20,4.80 -4.45,4.45 -5.42,3.76 -6.67,3.34"/>
    </edge>
    <edge id=":B2_w0" function="walkingarea">
        <lane id=":B2_w0_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="-8.20,3.20 -8.20,6.70 -6.70,8.20 -3.20,8.20 -3.34,6.67 -3.76,5.42 -4.45,4.45 -5.42,3.76 -6.67,3.34"/>
    </edge>
    <edge id=":B2_w1" function="walkingarea">
        <lane id=":B2_w1_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="3.20,8.20 6.70,8.20 8.20,6.70 8.20,3.20 6.67,3.34 5.42,3.76 4.45,4.45 3.76,5.42 3.34,6.67"/>
    </edge>
    <edge id=":B2_w2" function="walkingarea">
        <lane id=":B2_w2_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="8.20,-3.20 8.20,-6.70 6.70,-8.20 3.20,-8.20 3.34,-6.67 3.76,-5.42 4.45,-4.45 5.42,-3.76 6.67,-3.34"/>
    </edge>
    <edge id=":B2_w3" function="walkingarea">
        <lane id=":B2_w3_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="-3.20,-8.20 -6.70,-8.20 -8.20,-6.70 -8.20,-3.20 -6.67,-3.34 -5.42,-3.76 -4.45,-4.45 -3.76,-5.42 -3.34,-6.67"/>
    </edge>
    <edge id=":B3_0" function="internal">
        <lane id=":B3_0_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="-1.60,78.20 -2.01,75.31 -3.25,73.25 -5.31,72.01 -8.20,71.60"/>
    </edge>
    <edge id=":B3_1" function="internal">
        <lane id=":B3_1_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="-1.60,78.20 -1.60,61.80"/>
    </edge>
    <edge id=":B3_2" function="internal">
        <lane id=":B3_2_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="-1.60,78.20 -0.99,73.91 0.85,70.85 3.91,69.01 8.20,68.40"/>
    </edge>
    <edge id=":B3_3" function="internal">
        <lane id=":B3_3_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="8.20,71.60 5.31,72.01 3.25,73.25 2.01,75.31 1.60,78.20"/>
    </edge>
    <edge id=":B3_4" function="internal">
        <lane id=":B3_4_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="8.20,71.60 -8.20,71.60"/>
    </edge>
    <edge id=":B3_5" function="internal">
        <lane id=":B3_5_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="8.20,71.60 3.91,70.99 0.85,69.15 -0.99,66.09 -1.60,61.80"/>
    </edge>
    <edge id=":B3_6" function="internal">
        <lane id=":B3_6_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="1.60,61.80 2.01,64.69 3.25,66.75 5.31,67.99 8.20,68.40"/>
    </edge>
    <edge id=":B3_7" function="internal">
        <lane id=":B3_7_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="1.60,61.80 1.60,78.20"/>
    </edge>
    <edge id=":B3_8" function="internal">
        <lane id=":B3_8_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="1.60,61.80 0.99,66.09 -0.85,69.15 -3.91,70.99 -8.20,71.60"/>
    </edge>
    <edge id=":B3_9" function="internal">
        <lane id=":B3_9_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="-8.20,68.40 -5.31,67.99 -3.25,66.75 -2.01,64.69 -1.60,61.80"/>
    </edge>
    <edge id=":B3_10" function="internal">
        <lane id=":B3_10_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="-8.20,68.40 8.20,68.40"/>
    </edge>
    <edge id=":B3_11" function="internal">
        <lane id=":B3_11_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="-8.20,68.40 -3.91,69.01 -0.85,70.85 0.99,73.91 1.60,78.20"/>
    </edge>
    <edge id=":B3_c0" function="crossing" crossingEdges="B3B4 B4B3">
        <lane id=":B3_c0_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="3.20,76.20 -3.20,76.20" outlineShape="3.20,78.20 -3.30,78.20 -3.34,76.67 -3.76,75.42 -4.45,74.45 -4.80,74.20 4.80,74.20 4.45,74.45 3.76,75.42 3.34,76.67"/>
    </edge>
    <edge id=":B3_c1" function="crossing" crossingEdges="B3C3 C3B3">
        <lane id=":B3_c1_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="6.20,66.80 6.20,73.20" outlineShape="8.20,66.70 8.20,73.30 6.67,73.34 5.42,73.76 4.45,74.45 4.20,74.80 4.20,65.20 4.45,65.55 5.42,66.24 6.67,66.66"/>
    </edge>
    <edge id=":B3_c2" function="crossing" crossingEdges="B3B2 B2B3">
        <lane id=":B3_c2_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="-3.20,63.80 3.20,63.80" outlineShape="-3.20,61.80 3.30,61.80 3.20,61.80 3.34,63.33 3.76,64.58 4.45,65.55 4.80,65.80 -4.80,65.80 -4.45,65.55 -3.76,64.58 -3.34,63.33"/>
    </edge>
    <edge id=":B3_c3" function="crossing" crossingEdges="B3A3 A3B3">
        <lane id=":B3_c3_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="-6.20,73.20 -6.20,66.80" outlineShape="-8.20,73.30 -8.20,66.70 -6.67,66.66 -5.42,66.24 -4.45,65.55 -4.20,65.20 -4.20,74.80 -4.45,74.45 -5.42,73.76 -6.67,73.34"/>
    </edge>
    <edge id=":B3_w0" function="walkingarea">
        <lane id=":B3_w0_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="-8.20,73.20 -8.20,76.70 -6.70,78.20 -3.20,78.20 -3.34,76.67 -3.76,75.42 -4.45,74.45 -5.42,73.76 -6.67,73.34"/>
    </edge>
    <edge id=":B3_w1" function="walkingarea">
        <lane id=":B3_w1_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="3.20,78.20 6.70,78.20 8.20,76.70 8.20,73.20 6.67,73.34 5.42,73.76 4.45,74.45 3.76,75.42 3.34,76.67"/>
    </edge>
    <edge id=":B3_w2" function="walkingarea">
        <lane id=":B3_w2_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="8.20,66.80 8.20,63.30 6.70,61.80 3.20,61.80 3.34,63.33 3.76,64.58 4.45,65.55 5.42,66.24 6.67,66.66"/>
    </edge>
    <edge id=":B3_w3" function="walkingarea">
        <lane id=":B3_w3_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="-3.20,61.80 -6.70,61.80 -8.20,63.30 -8.20,66.80 -6.67,66.66 -5.42,66.24 -4.45,65.55 -3.76,64.58 -3.34,63.33"/>
    </edge>
    <edge id=":B4_w0" function="walkingarea">
        <lane id=":B4_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="-3.20,130.00 -6.70,130.00 6.70,130.00 3.20,130.00"/>
    </edge>
    <edge id=":C1_w0" function="walkingarea">
        <lane id=":C1_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="83.20,-60.00 86.70,-60.00 73.30,-60.00 76.80,-60.00"/>
    </edge>
    <edge id=":C2_0" function="internal">
        <lane id=":C2_0_0" index="0" disallow="pedestrian" speed="7.01" length="6.43" shape="78.40,8.20 77.99,5.31 76.75,3.25 75.80,2.68"/>
    </edge>
    <edge id=":C2_1" function="internal">
        <lane id=":C2_1_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="78.40,8.20 78.40,-8.20"/>
    </edge>
    <edge id=":C2_2" function="internal">
        <lane id=":C2_2_0" index="0" disallow="pedestrian" speed="8.41" length="4.33" shape="78.40,8.20 79.01,3.91"/>
    </edge>
    <edge id=":C2_12" function="internal">
        <lane id=":C2_12_0" index="0" disallow="pedestrian" speed="7.01" length="4.21" shape="75.80,2.68 74.69,2.01 71.80,1.60"/>
    </edge>
    <edge id=":C2_13" function="internal">
        <lane id=":C2_13_0" index="0" disallow="pedestrian" speed="8.41" length="11.47" shape="79.01,3.91 80.85,0.85 83.91,-0.99 88.20,-1.60"/>
    </edge>
    <edge id=":C2_3" function="internal">
        <lane id=":C2_3_0" index="0" disallow="pedestrian" speed="7.01" length="6.43" shape="88.20,1.60 85.31,2.01 83.25,3.25 82.68,4.20"/>
    </edge>
    <edge id=":C2_4" function="internal">
        <lane id=":C2_4_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="88.20,1.60 71.80,1.60"/>
    </edge>
    <edge id=":C2_5" function="internal">
        <lane id=":C2_5_0" index="0" disallow="pedestrian" speed="8.41" length="4.33" shape="88.20,1.60 83.91,0.99"/>
    </edge>
    <edge id=":C2_14" function="internal">
        <lane id=":C2_14_0" index="0" disallow="pedestrian" speed="7.01" length="4.21" shape="82.68,4.20 82.01,5.31 81.60,8.20"/>
    </edge>
    <edge id=":C2_15" function="internal">
        <lane id=":C2_15_0" index="0" disallow="pedestrian" speed="8.41" length="11.47" shape="83.91,0.99 80.85,-0.85 79.01,-3.91 78.40,-8.20"/>
    </edge>
    <edge id=":C2_6" function="internal">
        <lane id=":C2_6_0" index="0" disallow="pedestrian" speed="7.01" length="6.43" shape="81.60,-8.20 82.01,-5.31 83.25,-3.25 84.20,-2.68"/>
    </edge>
    <edge id=":C2_7" function="internal">
        <lane id=":C2_7_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="81.60,-8.20 81.60,8.20"/>
    </edge>
    <edge id=":C2_8" function="internal">
        <lane id=":C2_8_0" index="0" disallow="pedestrian" speed="8.41" length="4.33" shape="81.60,-8.20 80.99,-3.91"/>
    </edge>
    <edge id=":C2_16" function="internal">
        <lane id=":C2_16_0" index="0" disallow="pedestrian" speed="7.01" length="4.21" shape="84.20,-2.68 85.31,-2.01 88.20,-1.60"/>
    </edge>
    <edge id=":C2_17" function="internal">
        <lane id=":C2_17_0" index="0" disallow="pedestrian" speed="8.41" length="11.47" shape="80.99,-3.91 79.15,-0.85 76.09,0.99 71.80,1.60"/>
    </edge>
    <edge id=":C2_9" function="internal">
        <lane id=":C2_9_0" index="0" disallow="pedestrian" speed="7.01" length="6.43" shape="71.80,-1.60 74.69,-2.01 76.75,-3.25 77.32,-4.20"/>
    </edge>
    <edge id=":C2_10" function="internal">
        <lane id=":C2_10_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="71.80,-1.60 88.20,-1.60"/>
    </edge>
    <edge id=":C2_11" function="internal">
        <lane id=":C2_11_0" index="0" disallow="pedestrian" speed="8.41" length="4.33" shape="71.80,-1.60 76.09,-0.99"/>
    </edge>
    <edge id=":C2_18" function="internal">
        <lane id=":C2_18_0" index="0" disallow="pedestrian" speed="7.01" length="4.21" shape="77.32,-4.20 77.99,-5.31 78.40,-8.20"/>
    </edge>
    <edge id=":C2_19" function="internal">
        <lane id=":C2_19_0" index="0" disallow="pedestrian" speed="8.41" length="11.47" shape="76.09,-0.99 79.15,0.85 80.99,3.91 81.60,8.20"/>
    </edge>
    <edge id=":C2_c0" function="crossing" crossingEdges="C2C3 C3C2">
        <lane id=":C2_c0_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="83.20,6.20 76.80,6.20" outlineShape="83.30,8.20 76.70,8.20 76.66,6.67 76.24,5.42 75.55,4.45 75.20,4.20 84.80,4.20 84.45,4.45 83.76,5.42 83.34,6.67"/>
    </edge>
    <edge id=":C2_c1" function="crossing" crossingEdges="C2D2 D2C2">
        <lane id=":C2_c1_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="86.20,-3.20 86.20,3.20" outlineShape="88.20,-3.20 88.20,3.20 86.67,3.34 85.42,3.76 84.45,4.45 84.20,4.80 84.20,-4.80 84.45,-4.45 85.42,-3.76 86.67,-3.34"/>
    </edge>
    <edge id=":C2_c2" function="crossing" crossingEdges="C2C1 C1C2">
        <lane id=":C2_c2_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="76.80,-6.20 83.20,-6.20" outlineShape="76.70,-8.20 83.30,-8.20 83.34,-6.67 83.76,-5.42 84.45,-4.45 84.80,-4.20 75.20,-4.20 75.55,-4.45 76.24,-5.42 76.66,-6.67"/>
    </edge>
    <edge id=":C2_c3" function="crossing" crossingEdges="C2B2 B2C2">
        <lane id=":C2_c3_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="73.80,3.20 73.80,-3.20" outlineShape="71.80,3.20 71.80,-3.30 71.80,-3.20 73.33,-3.34 74.58,-3.76 75.55,-4.45 75.80,-4.80 75.80,4.80 75.55,4.45 74.58,3.76 73.33,3.34"/>
    </edge>
    <edge id=":C2_w0" function="walkingarea">
        <lane id=":C2_w0_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="71.80,3.20 71.80,6.70 73.30,8.20 76.80,8.20 76.66,6.67 76.24,5.42 75.55,4.45 74.58,3.76 73.33,3.34"/>
    </edge>
    <edge id=":C2_w1" function="walkingarea">
        <lane id=":C2_w1_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="83.20,8.20 86.70,8.20 88.20,6.70 88.20,3.20 86.67,3.34 85.42,3.76 84.45,4.45 83.76,5.42 83.34,6.67"/>
    </edge>
    <edge id=":C2_w2" function="walkingarea">
        <lane id=":C2_w2_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="88.20,-3.20 88.20,-6.70 86.70,-8.20 83.20,-8.20 83.34,-6.67 83.76,-5.42 84.45,-4.45 85.42,-3.76 86.67,-3.34"/>
    </edge>
    <edge id=":C2_w3" function="walkingarea">
        <lane id=":C2_w3_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="76.80,-8.20 73.30,-8.20 71.80,-6.70 71.80,-3.20 73.33,-3.34 74.58,-3.76 75.55,-4.45 76.24,-5.42 76.66,-6.67"/>
    </edge>
    <edge id=":C3_0" function="internal">
        <lane id=":C3_0_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="78.40,78.20 77.99,75.31 76.75,73.25 74.69,72.01 71.80,71.60"/>
    </edge>
    <edge id=":C3_1" function="internal">
        <lane id=":C3_1_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="78.40,78.20 78.40,61.80"/>
    </edge>
    <edge id=":C3_2" function="internal">
        <lane id=":C3_2_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="78.40,78.20 79.01,73.91 80.85,70.85 83.91,69.01 88.20,68.40"/>
    </edge>
    <edge id=":C3_3" function="internal">
        <lane id=":C3_3_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="88.20,71.60 85.31,72.01 83.25,73.25 82.01,75.31 81.60,78.20"/>
    </edge>
    <edge id=":C3_4" function="internal">
        <lane id=":C3_4_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="88.20,71.60 71.80,71.60"/>
    </edge>
    <edge id=":C3_5" function="internal">
        <lane id=":C3_5_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="88.20,71.60 83.91,70.99 80.85,69.15 79.01,66.09 78.40,61.80"/>
    </edge>
    <edge id=":C3_6" function="internal">
        <lane id=":C3_6_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="81.60,61.80 82.01,64.69 83.25,66.75 85.31,67.99 88.20,68.40"/>
    </edge>
    <edge id=":C3_7" function="internal">
        <lane id=":C3_7_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="81.60,61.80 81.60,78.20"/>
    </edge>
    <edge id=":C3_8" function="internal">
        <lane id=":C3_8_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="81.60,61.80 80.99,66.09 79.15,69.15 76.09,70.99 71.80,71.60"/>
    </edge>
    <edge id=":C3_9" function="internal">
        <lane id=":C3_9_0" index="0" disallow="pedestrian" speed="7.01" length="10.64" shape="71.80,68.40 74.69,67.99 76.75,66.75 77.99,64.69 78.40,61.80"/>
    </edge>
    <edge id=":C3_10" function="internal">
        <lane id=":C3_10_0" index="0" disallow="pedestrian" speed="11.11" length="16.40" shape="71.80,68.40 88.20,68.40"/>
    </edge>
    <edge id=":C3_11" function="internal">
        <lane id=":C3_11_0" index="0" disallow="pedestrian" speed="8.41" length="15.80" shape="71.80,68.40 76.09,69.01 79.15,70.85 80.99,73.91 81.60,78.20"/>
    </edge>
    <edge id=":C3_c0" function="crossing" crossingEdges="C3C4 C4C3">
        <lane id=":C3_c0_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="83.20,76.20 76.80,76.20" outlineShape="83.30,78.20 76.70,78.20 76.66,76.67 76.24,75.42 75.55,74.45 75.20,74.20 84.80,74.20 84.45,74.45 83.76,75.42 83.34,76.67"/>
    </edge>
    <edge id=":C3_c1" function="crossing" crossingEdges="C3D3 D3C3">
        <lane id=":C3_c1_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="86.20,66.80 86.20,73.20" outlineShape="88.20,66.70 88.20,73.30 86.67,73.34 85.42,73.76 84.45,74.45 84.20,74.80 84.20,65.20 84.45,65.55 85.42,66.24 86.67,66.66"/>
    </edge>
    <edge id=":C3_c2" function="crossing" crossingEdges="C3C2 C2C3">
        <lane id=":C3_c2_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="76.80,63.80 83.20,63.80" outlineShape="76.70,61.80 83.30,61.80 83.34,63.33 83.76,64.58 84.45,65.55 84.80,65.80 75.20,65.80 75.55,65.55 76.24,64.58 76.66,63.33"/>
    </edge>
    <edge id=":C3_c3" function="crossing" crossingEdges="C3B3 B3C3">
        <lane id=":C3_c3_0" index="0" allow="pedestrian" speed="2.78" length="6.40" width="4.00" shape="73.80,73.20 73.80,66.80" outlineShape="71.80,73.30 71.80,66.70 73.33,66.66 74.58,66.24 75.55,65.55 75.80,65.20 75.80,74.80 75.55,74.45 74.58,73.76 73.33,73.34"/>
    </edge>
    <edge id=":C3_w0" function="walkingarea">
        <lane id=":C3_w0_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="71.80,73.20 71.80,76.70 73.30,78.20 76.80,78.20 76.66,76.67 76.24,75.42 75.55,74.45 74.58,73.76 73.33,73.34"/>
    </edge>
    <edge id=":C3_w1" function="walkingarea">
        <lane id=":C3_w1_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="83.20,78.20 86.70,78.20 88.20,76.70 88.20,73.20 86.67,73.34 85.42,73.76 84.45,74.45 83.76,75.42 83.34,76.67"/>
    </edge>
    <edge id=":C3_w2" function="walkingarea">
        <lane id=":C3_w2_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="88.20,66.80 88.20,63.30 86.70,61.80 83.20,61.80 83.34,63.33 83.76,64.58 84.45,65.55 85.42,66.24 86.67,66.66"/>
    </edge>
    <edge id=":C3_w3" function="walkingarea">
        <lane id=":C3_w3_0" index="0" allow="pedestrian" speed="2.78" length="4.08" width="4.00" shape="76.80,61.80 73.30,61.80 71.80,63.30 71.80,66.80 73.33,66.66 74.58,66.24 75.55,65.55 76.24,64.58 76.66,63.33"/>
    </edge>
    <edge id=":C4_w0" function="walkingarea">
        <lane id=":C4_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="76.80,130.00 73.30,130.00 86.70,130.00 83.20,130.00"/>
    </edge>
    <edge id=":D2_w0" function="walkingarea">
        <lane id=":D2_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="160.00,3.20 160.00,6.70 160.00,-6.70 160.00,-3.20"/>
    </edge>
    <edge id=":D3_w0" function="walkingarea">
        <lane id=":D3_w0_0" index="0" allow="pedestrian" speed="2.78" length="9.90" width="3.50" shape="160.00,73.20 160.00,76.70 160.00,63.30 160.00,66.80"/>
    </edge>

    <edge id="A2B2" from="A2" to="B2" priority="2">
        <lane id="A2B2_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="-80.00,-4.95 -8.20,-4.95"/>
        <lane id="A2B2_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="-80.00,-1.60 -8.20,-1.60"/>
    </edge>
    <edge id="A3B3" from="A3" to="B3" priority="2">
        <lane id="A3B3_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="-80.00,65.05 -8.20,65.05"/>
        <lane id="A3B3_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="-80.00,68.40 -8.20,68.40"/>
    </edge>
    <edge id="B1B2" from="B1" to="B2" priority="1">
        <lane id="B1B2_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="4.95,-60.00 4.95,-8.20"/>
        <lane id="B1B2_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="1.60,-60.00 1.60,-8.20"/>
    </edge>
    <edge id="B2A2" from="B2" to="A2" priority="2">
        <lane id="B2A2_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="-8.20,4.95 -80.00,4.95"/>
        <lane id="B2A2_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="-8.20,1.60 -80.00,1.60"/>
    </edge>
    <edge id="B2B1" from="B2" to="B1" priority="1">
        <lane id="B2B1_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="-4.95,-8.20 -4.95,-60.00"/>
        <lane id="B2B1_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="-1.60,-8.20 -1.60,-60.00"/>
    </edge>
    <edge id="B2B3" from="B2" to="B3" priority="1">
        <lane id="B2B3_0" index="0" allow="pedestrian" speed="11.11" length="53.60" width="3.50" shape="4.95,8.20 4.95,61.80"/>
        <lane id="B2B3_1" index="1" disallow="pedestrian" speed="11.11" length="53.60" shape="1.60,8.20 1.60,61.80"/>
    </edge>
    <edge id="B2C2" from="B2" to="C2" priority="2">
        <lane id="B2C2_0" index="0" allow="pedestrian" speed="11.11" length="63.60" width="3.50" shape="8.20,-4.95 71.80,-4.95"/>
        <lane id="B2C2_1" index="1" disallow="pedestrian" speed="11.11" length="63.60" shape="8.20,-1.60 71.80,-1.60"/>
    </edge>
    <edge id="B3A3" from="B3" to="A3" priority="2">
        <lane id="B3A3_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="-8.20,74.95 -80.00,74.95"/>
        <lane id="B3A3_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="-8.20,71.60 -80.00,71.60"/>
    </edge>
    <edge id="B3B2" from="B3" to="B2" priority="1">
        <lane id="B3B2_0" index="0" allow="pedestrian" speed="11.11" length="53.60" width="3.50" shape="-4.95,61.80 -4.95,8.20"/>
        <lane id="B3B2_1" index="1" disallow="pedestrian" speed="11.11" length="53.60" shape="-1.60,61.80 -1.60,8.20"/>
    </edge>
    <edge id="B3B4" from="B3" to="B4" priority="1">
        <lane id="B3B4_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="4.95,78.20 4.95,130.00"/>
        <lane id="B3B4_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="1.60,78.20 1.60,130.00"/>
    </edge>
    <edge id="B3C3" from="B3" to="C3" priority="2">
        <lane id="B3C3_0" index="0" allow="pedestrian" speed="11.11" length="63.60" width="3.50" shape="8.20,65.05 71.80,65.05"/>
        <lane id="B3C3_1" index="1" disallow="pedestrian" speed="11.11" length="63.60" shape="8.20,68.40 71.80,68.40"/>
    </edge>
    <edge id="B4B3" from="B4" to="B3" priority="1">
        <lane id="B4B3_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="-4.95,130.00 -4.95,78.20"/>
        <lane id="B4B3_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="-1.60,130.00 -1.60,78.20"/>
    </edge>
    <edge id="C1C2" from="C1" to="C2" priority="1">
        <lane id="C1C2_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="84.95,-60.00 84.95,-8.20"/>
        <lane id="C1C2_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="81.60,-60.00 81.60,-8.20"/>
    </edge>
    <edge id="C2B2" from="C2" to="B2" priority="2">
        <lane id="C2B2_0" index="0" allow="pedestrian" speed="11.11" length="63.60" width="3.50" shape="71.80,4.95 8.20,4.95"/>
        <lane id="C2B2_1" index="1" disallow="pedestrian" speed="11.11" length="63.60" shape="71.80,1.60 8.20,1.60"/>
    </edge>
    <edge id="C2C1" from="C2" to="C1" priority="1">
        <lane id="C2C1_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="75.05,-8.20 75.05,-60.00"/>
        <lane id="C2C1_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="78.40,-8.20 78.40,-60.00"/>
    </edge>
    <edge id="C2C3" from="C2" to="C3" priority="1">
        <lane id="C2C3_0" index="0" allow="pedestrian" speed="11.11" length="53.60" width="3.50" shape="84.95,8.20 84.95,61.80"/>
        <lane id="C2C3_1" index="1" disallow="pedestrian" speed="11.11" length="53.60" shape="81.60,8.20 81.60,61.80"/>
    </edge>
    <edge id="C2D2" from="C2" to="D2" priority="2">
        <lane id="C2D2_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="88.20,-4.95 160.00,-4.95"/>
        <lane id="C2D2_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="88.20,-1.60 160.00,-1.60"/>
    </edge>
    <edge id="C3B3" from="C3" to="B3" priority="2">
        <lane id="C3B3_0" index="0" allow="pedestrian" speed="11.11" length="63.60" width="3.50" shape="71.80,74.95 8.20,74.95"/>
        <lane id="C3B3_1" index="1" disallow="pedestrian" speed="11.11" length="63.60" shape="71.80,71.60 8.20,71.60"/>
    </edge>
    <edge id="C3C2" from="C3" to="C2" priority="1">
        <lane id="C3C2_0" index="0" allow="pedestrian" speed="11.11" length="53.60" width="3.50" shape="75.05,61.80 75.05,8.20"/>
        <lane id="C3C2_1" index="1" disallow="pedestrian" speed="11.11" length="53.60" shape="78.40,61.80 78.40,8.20"/>
    </edge>
    <edge id="C3C4" from="C3" to="C4" priority="1">
        <lane id="C3C4_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="84.95,78.20 84.95,130.00"/>
        <lane id="C3C4_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="81.60,78.20 81.60,130.00"/>
    </edge>
    <edge id="C3D3" from="C3" to="D3" priority="2">
        <lane id="C3D3_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="88.20,65.05 160.00,65.05"/>
        <lane id="C3D3_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="88.20,68.40 160.00,68.40"/>
    </edge>
    <edge id="C4C3" from="C4" to="C3" priority="1">
        <lane id="C4C3_0" index="0" allow="pedestrian" speed="11.11" length="51.80" width="3.50" shape="75.05,130.00 75.05,78.20"/>
        <lane id="C4C3_1" index="1" disallow="pedestrian" speed="11.11" length="51.80" shape="78.40,130.00 78.40,78.20"/>
    </edge>
    <edge id="D2C2" from="D2" to="C2" priority="2">
        <lane id="D2C2_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="160.00,4.95 88.20,4.95"/>
        <lane id="D2C2_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="160.00,1.60 88.20,1.60"/>
    </edge>
    <edge id="D3C3" from="D3" to="C3" priority="2">
        <lane id="D3C3_0" index="0" allow="pedestrian" speed="11.11" length="71.80" width="3.50" shape="160.00,74.95 88.20,74.95"/>
        <lane id="D3C3_1" index="1" disallow="pedestrian" speed="11.11" length="71.80" shape="160.00,71.60 88.20,71.60"/>
    </edge>

    <tlLogic id="C2" type="static" programID="0" offset="0">
        <phase duration="37" state="rrrgGgrrrgGgGrGr"/>
        <phase duration="5"  state="rrrgGgrrrgGgrrrr"/>
        <phase duration="3"  state="rrryyyrrryyyrrrr"/>
        <phase duration="37" state="gGgrrrgGgrrrrGrG"/>
        <phase duration="5"  state="gGgrrrgGgrrrrrrr"/>
        <phase duration="3"  state="yyyrrryyyrrrrrrr"/>
    </tlLogic>

    <junction id="A2" type="dead_end" x="-80.00" y="0.00" incLanes="B2A2_0 B2A2_1" intLanes="" shape="-80.00,0.00 -80.00,6.70 -80.00,0.00"/>
    <junction id="A3" type="dead_end" x="-80.00" y="70.00" incLanes="B3A3_0 B3A3_1" intLanes="" shape="-80.00,70.00 -80.00,76.70 -80.00,70.00"/>
    <junction id="B1" type="dead_end" x="0.00" y="-60.00" incLanes="B2B1_0 B2B1_1" intLanes="" shape="0.00,-60.00 -6.70,-60.00 0.00,-60.00"/>
    <junction id="B2" type="priority" x="0.00" y="0.00" incLanes="B3B2_0 B3B2_1 C2B2_0 C2B2_1 B1B2_0 B1B2_1 A2B2_0 A2B2_1 :B2_w1_0 :B2_w2_0 :B2_w3_0 :B2_w0_0" intLanes=":B2_0_0 :B2_1_0 :B2_2_0 :B2_3_0 :B2_4_0 :B2_5_0 :B2_6_0 :B2_7_0 :B2_8_0 :B2_9_0 :B2_10_0 :B2_11_0 :B2_c0_0 :B2_c1_0 :B2_c2_0 :B2_c3_0" shape="-6.70,8.20 6.70,8.20 6.87,7.37 7.08,7.08 7.37,6.87 7.74,6.74 8.20,6.70 8.20,-6.70 7.37,-6.87 7.08,-7.08 6.87,-7.37 6.74,-7.74 6.70,-8.20 -6.70,-8.20 -6.87,-7.37 -7.08,-7.08 -7.37,-6.87 -7.74,-6.74 -8.20,-6.70 -8.20,6.70 -7.37,6.87 -7.08,7.08 -6.87,7.37 -6.74,7.74">
        <request index="0"  response="1001000000010000" foes="1001000100010000" cont="0"/>
        <request index="1"  response="0101111000110000" foes="0101111100110000" cont="0"/>
        <request index="2"  response="0011110011110000" foes="0011110111110000" cont="0"/>
        <request index="3"  response="0011000000000000" foes="0011100010000000" cont="0"/>
        <request index="4"  response="1010000000000000" foes="1010100110000111" cont="0"/>
        <request index="5"  response="0110011000000000" foes="0110111110000110" cont="0"/>
        <request index="6"  response="0110010000000000" foes="0110010000000100" cont="0"/>
        <request index="7"  response="0101110000111000" foes="0101110000111100" cont="0"/>
        <request index="8"  response="1100110000110111" foes="1100110000110111" cont="0"/>
        <request index="9"  response="1100000000000000" foes="1100000000100010" cont="0"/>
        <request index="10" response="1010000000000000" foes="1010000111100110" cont="0"/>
        <request index="11" response="1001000000111000" foes="1001000110111110" cont="0"/>
        <request index="12" response="0000000000000000" foes="0000100010001111" cont="0"/>
        <request index="13" response="0000000000000000" foes="0000010001111100" cont="0"/>
        <request index="14" response="0000000000000000" foes="0000001111100010" cont="0"/>
        <request index="15" response="0000000000000000" foes="0000111100010001" cont="0"/>
    </junction>
    <junction id="B3" type="priority" x="0.00" y="70.00" incLanes="B4B3_0 B4B3_1 C3B3_0 C3B3_1 B2B3_0 B2B3_1 A3B3_0 A3B3_1 :B3_w1_0 :B3_w2_0 :B3_w3_0 :B3_w0_0" intLanes=":B3_0_0 :B3_1_0 :B3_2_0 :B3_3_0 :B3_4_0 :B3_5_0 :B3_6_0 :B3_7_0 :B3_8_0 :B3_9_0 :B3_10_0 :B3_11_0 :B3_c0_0 :B3_c1_0 :B3_c2_0 :B3_c3_0" shape="-6.70,78.20 6.70,78.20 6.87,77.37 7.08,77.08 7.37,76.87 7.74,76.74 8.20,76.70 8.20,63.30 7.37,63.13 7.08,62.92 6.87,62.63 6.74,62.26 6.70,61.80 -6.70,61.80 -6.87,62.63 -7.08,62.92 -7.37,63.13 -7.74,63.26 -8.20,63.30 -8.20,76.70 -7.37,76.87 -7.08,77.08 -6.87,77.37 -6.74,77.74">
        <request index="0"  response="1001000000010000" foes="1001000100010000" cont="0"/>
        <request index="1"  response="0101111000110000" foes="0101111100110000" cont="0"/>
        <request index="2"  response="0011110011110000" foes="0011110111110000" cont="0"/>
        <request index="3"  response="0011000000000000" foes="0011100010000000" cont="0"/>
        <request index="4"  response="1010000000000000" foes="1010100110000111" cont="0"/>
        <request index="5"  response="0110011000000000" foes="0110111110000110" cont="0"/>
        <request index="6"  response="0110010000000000" foes="0110010000000100" cont="0"/>
        <request index="7"  response="0101110000111000" foes="0101110000111100" cont="0"/>
        <request index="8"  response="1100110000110111" foes="1100110000110111" cont="0"/>
        <request index="9"  response="1100000000000000" foes="1100000000100010" cont="0"/>
        <request index="10" response="1010000000000000" foes="1010000111100110" cont="0"/>
        <request index="11" response="1001000000111000" foes="1001000110111110" cont="0"/>
        <request index="12" response="0000000000000000" foes="0000100010001111" cont="0"/>
        <request index="13" response="0000000000000000" foes="0000010001111100" cont="0"/>
        <request index="14" response="0000000000000000" foes="0000001111100010" cont="0"/>
        <request index="15" response="0000000000000000" foes="0000111100010001" cont="0"/>
    </junction>
    <junction id="B4" type="dead_end" x="0.00" y="130.00" incLanes="B3B4_0 B3B4_1" intLanes="" shape="0.00,130.00 6.70,130.00 0.00,130.00"/>
    <junction id="C1" type="dead_end" x="80.00" y="-60.00" incLanes="C2C1_0 C2C1_1" intLanes="" shape="80.00,-60.00 73.30,-60.00 80.00,-60.00"/>
    <junction id="C2" type="traffic_light" x="80.00" y="0.00" incLanes="C3C2_0 C3C2_1 D2C2_0 D2C2_1 C1C2_0 C1C2_1 B2C2_0 B2C2_1 :C2_w1_0 :C2_w2_0 :C2_w3_0 :C2_w0_0" intLanes=":C2_12_0 :C2_1_0 :C2_13_0 :C2_14_0 :C2_4_0 :C2_15_0 :C2_16_0 :C2_7_0 :C2_17_0 :C2_18_0 :C2_10_0 :C2_19_0 :C2_c0_0 :C2_c1_0 :C2_c2_0 :C2_c3_0" shape="73.30,8.20 86.70,8.20 86.87,7.37 87.08,7.08 87.37,6.87 87.74,6.74 88.20,6.70 88.20,-6.70 87.37,-6.87 87.08,-7.08 86.87,-7.37 86.74,-7.74 86.70,-8.20 73.30,-8.20 73.13,-7.37 72.92,-7.08 72.63,-6.87 72.26,-6.74 71.80,-6.70 71.80,6.70 72.63,6.87 72.92,7.08 73.13,7.37 73.26,7.74">
        <request index="0"  response="1001000000010000" foes="1001000100010000" cont="1"/>
        <request index="1"  response="0101111000110000" foes="0101111100110000" cont="0"/>
        <request index="2"  response="0011110011110000" foes="0011110111110000" cont="1"/>
        <request index="3"  response="0011000000000000" foes="0011100010000000" cont="1"/>
        <request index="4"  response="1010000100000101" foes="1010100110000111" cont="0"/>
        <request index="5"  response="0110011100000100" foes="0110111110000110" cont="1"/>
        <request index="6"  response="0110010000000000" foes="0110010000000100" cont="1"/>
        <request index="7"  response="0101110000111000" foes="0101110000111100" cont="0"/>
        <request index="8"  response="1100110000110111" foes="1100110000110111" cont="1"/>
        <request index="9"  response="1100000000000000" foes="1100000000100010" cont="1"/>
        <request index="10" response="1010000101000100" foes="1010000111100110" cont="0"/>
        <request index="11" response="1001000100111100" foes="1001000110111110" cont="1"/>
        <request index="12" response="0000000000000000" foes="0000100010001111" cont="0"/>
        <request index="13" response="0000000000000000" foes="0000010001111100" cont="0"/>
        <request index="14" response="0000000000000000" foes="0000001111100010" cont="0"/>
        <request index="15" response="0000000000000000" foes="0000111100010001" cont="0"/>
    </junction>
    <junction id="C3" type="priority" x="80.00" y="70.00" incLanes="C4C3_0 C4C3_1 D3C3_0 D3C3_1 C2C3_0 C2C3_1 B3C3_0 B3C3_1 :C3_w1_0 :C3_w2_0 :C3_w3_0 :C3_w0_0" intLanes=":C3_0_0 :C3_1_0 :C3_2_0 :C3_3_0 :C3_4_0 :C3_5_0 :C3_6_0 :C3_7_0 :C3_8_0 :C3_9_0 :C3_10_0 :C3_11_0 :C3_c0_0 :C3_c1_0 :C3_c2_0 :C3_c3_0" shape="73.30,78.20 86.70,78.20 86.87,77.37 87.08,77.08 87.37,76.87 87.74,76.74 88.20,76.70 88.20,63.30 87.37,63.13 87.08,62.92 86.87,62.63 86.74,62.26 86.70,61.80 73.30,61.80 73.13,62.63 72.92,62.92 72.63,63.13 72.26,63.26 71.80,63.30 71.80,76.70 72.63,76.87 72.92,77.08 73.13,77.37 73.26,77.74">
        <request index="0"  response="1001000000010000" foes="1001000100010000" cont="0"/>
        <request index="1"  response="0101111000110000" foes="0101111100110000" cont="0"/>
        <request index="2"  response="0011110011110000" foes="0011110111110000" cont="0"/>
        <request index="3"  response="0011000000000000" foes="0011100010000000" cont="0"/>
        <request index="4"  response="1010000000000000" foes="1010100110000111" cont="0"/>
        <request index="5"  response="0110011000000000" foes="0110111110000110" cont="0"/>
        <request index="6"  response="0110010000000000" foes="0110010000000100" cont="0"/>
        <request index="7"  response="0101110000111000" foes="0101110000111100" cont="0"/>
        <request index="8"  response="1100110000110111" foes="1100110000110111" cont="0"/>
        <request index="9"  response="1100000000000000" foes="1100000000100010" cont="0"/>
        <request index="10" response="1010000000000000" foes="1010000111100110" cont="0"/>
        <request index="11" response="1001000000111000" foes="1001000110111110" cont="0"/>
        <request index="12" response="0000000000000000" foes="0000100010001111" cont="0"/>
        <request index="13" response="0000000000000000" foes="0000010001111100" cont="0"/>
        <request index="14" response="0000000000000000" foes="0000001111100010" cont="0"/>
        <request index="15" response="0000000000000000" foes="0000111100010001" cont="0"/>
    </junction>
    <junction id="C4" type="dead_end" x="80.00" y="130.00" incLanes="C3C4_0 C3C4_1" intLanes="" shape="80.00,130.00 86.70,130.00 80.00,130.00"/>
    <junction id="D2" type="dead_end" x="160.00" y="0.00" incLanes="C2D2_0 C2D2_1" intLanes="" shape="160.00,0.00 160.00,-6.70 160.00,0.00"/>
    <junction id="D3" type="dead_end" x="160.00" y="70.00" incLanes="C3D3_0 C3D3_1" intLanes="" shape="160.00,70.00 160.00,63.30 160.00,70.00"/>

    <junction id=":C2_12_0" type="internal" x="75.80" y="2.68" incLanes=":C2_0_0" intLanes=":C2_4_0 :C2_8_0 :C2_c0_0 :C2_c3_0"/>
    <junction id=":C2_13_0" type="internal" x="79.01" y="3.91" incLanes=":C2_2_0 C1C2_1" intLanes=":C2_4_0 :C2_5_0 :C2_6_0 :C2_7_0 :C2_10_0 :C2_11_0 :C2_c0_0 :C2_c1_0"/>
    <junction id=":C2_14_0" type="internal" x="82.68" y="4.20" incLanes=":C2_3_0" intLanes=":C2_7_0 :C2_11_0 :C2_c0_0 :C2_c1_0"/>
    <junction id=":C2_15_0" type="internal" x="83.91" y="0.99" incLanes=":C2_5_0 B2C2_1" intLanes=":C2_1_0 :C2_2_0 :C2_7_0 :C2_8_0 :C2_9_0 :C2_10_0 :C2_c1_0 :C2_c2_0"/>
    <junction id=":C2_16_0" type="internal" x="84.20" y="-2.68" incLanes=":C2_6_0" intLanes=":C2_2_0 :C2_10_0 :C2_c1_0 :C2_c2_0"/>
    <junction id=":C2_17_0" type="internal" x="80.99" y="-3.91" incLanes=":C2_8_0 C3C2_1" intLanes=":C2_0_0 :C2_1_0 :C2_4_0 :C2_5_0 :C2_10_0 :C2_11_0 :C2_c2_0 :C2_c3_0"/>
    <junction id=":C2_18_0" type="internal" x="77.32" y="-4.20" incLanes=":C2_9_0" intLanes=":C2_1_0 :C2_5_0 :C2_c2_0 :C2_c3_0"/>
    <junction id=":C2_19_0" type="internal" x="76.09" y="-0.99" incLanes=":C2_11_0 D2C2_1" intLanes=":C2_1_0 :C2_2_0 :C2_3_0 :C2_4_0 :C2_7_0 :C2_8_0 :C2_c0_0 :C2_c3_0"/>

    <connection from="A2B2" to="B2B1" fromLane="1" toLane="1" via=":B2_9_0" dir="r" state="m"/>
    <connection from="A2B2" to="B2C2" fromLane="1" toLane="1" via=":B2_10_0" dir="s" state="m"/>
    <connection from="A2B2" to="B2B3" fromLane="1" toLane="1" via=":B2_11_0" dir="l" state="m"/>
    <connection from="A3B3" to="B3B2" fromLane="1" toLane="1" via=":B3_9_0" dir="r" state="m"/>
    <connection from="A3B3" to="B3C3" fromLane="1" toLane="1" via=":B3_10_0" dir="s" state="m"/>
    <connection from="A3B3" to="B3B4" fromLane="1" toLane="1" via=":B3_11_0" dir="l" state="m"/>
    <connection from="B1B2" to="B2C2" fromLane="1" toLane="1" via=":B2_6_0" dir="r" state="m"/>
    <connection from="B1B2" to="B2B3" fromLane="1" toLane="1" via=":B2_7_0" dir="s" state="m"/>
    <connection from="B1B2" to="B2A2" fromLane="1" toLane="1" via=":B2_8_0" dir="l" state="m"/>
    <connection from="B2B3" to="B3C3" fromLane="1" toLane="1" via=":B3_6_0" dir="r" state="m"/>
    <connection from="B2B3" to="B3B4" fromLane="1" toLane="1" via=":B3_7_0" dir="s" state="m"/>
    <connection from="B2B3" to="B3A3" fromLane="1" toLane="1" via=":B3_8_0" dir="l" state="m"/>
    <connection from="B2C2" to="C2C1" fromLane="1" toLane="1" via=":C2_9_0" tl="C2" linkIndex="9" dir="r" state="o"/>
    <connection from="B2C2" to="C2D2" fromLane="1" toLane="1" via=":C2_10_0" tl="C2" linkIndex="10" dir="s" state="o"/>
    <connection from="B2C2" to="C2C3" fromLane="1" toLane="1" via=":C2_11_0" tl="C2" linkIndex="11" dir="l" state="o"/>
    <connection from="B3B2" to="B2A2" fromLane="1" toLane="1" via=":B2_0_0" dir="r" state="m"/>
    <connection from="B3B2" to="B2B1" fromLane="1" toLane="1" via=":B2_1_0" dir="s" state="m"/>
    <connection from="B3B2" to="B2C2" fromLane="1" toLane="1" via=":B2_2_0" dir="l" state="m"/>
    <connection from="B3C3" to="C3C2" fromLane="1" toLane="1" via=":C3_9_0" dir="r" state="m"/>
    <connection from="B3C3" to="C3D3" fromLane="1" toLane="1" via=":C3_10_0" dir="s" state="m"/>
    <connection from="B3C3" to="C3C4" fromLane="1" toLane="1" via=":C3_11_0" dir="l" state="m"/>
    <connection from="B4B3" to="B3A3" fromLane="1" toLane="1" via=":B3_0_0" dir="r" state="m"/>
    <connection from="B4B3" to="B3B2" fromLane="1" toLane="1" via=":B3_1_0" dir="s" state="m"/>
    <connection from="B4B3" to="B3C3" fromLane="1" toLane="1" via=":B3_2_0" dir="l" state="m"/>
    <connection from="C1C2" to="C2D2" fromLane="1" toLane="1" via=":C2_6_0" tl="C2" linkIndex="6" dir="r" state="o"/>
    <connection from="C1C2" to="C2C3" fromLane="1" toLane="1" via=":C2_7_0" tl="C2" linkIndex="7" dir="s" state="o"/>
    <connection from="C1C2" to="C2B2" fromLane="1" toLane="1" via=":C2_8_0" tl="C2" linkIndex="8" dir="l" state="o"/>
    <connection from="C2B2" to="B2B3" fromLane="1" toLane="1" via=":B2_3_0" dir="r" state="m"/>
    <connection from="C2B2" to="B2A2" fromLane="1" toLane="1" via=":B2_4_0" dir="s" state="m"/>
    <connection from="C2B2" to="B2B1" fromLane="1" toLane="1" via=":B2_5_0" dir="l" state="m"/>
    <connection from="C2C3" to="C3D3" fromLane="1" toLane="1" via=":C3_6_0" dir="r" state="m"/>
    <connection from="C2C3" to="C3C4" fromLane="1" toLane="1" via=":C3_7_0" dir="s" state="m"/>
    <connection from="C2C3" to="C3B3" fromLane="1" toLane="1" via=":C3_8_0" dir="l" state="m"/>
    <connection from="C3B3" to="B3B4" fromLane="1" toLane="1" via=":B3_3_0" dir="r" state="m"/>
    <connection from="C3B3" to="B3A3" fromLane="1" toLane="1" via=":B3_4_0" dir="s" state="m"/>
    <connection from="C3B3" to="B3B2" fromLane="1" toLane="1" via=":B3_5_0" dir="l" state="m"/>
    <connection from="C3C2" to="C2B2" fromLane="1" toLane="1" via=":C2_0_0" tl="C2" linkIndex="0" dir="r" state="o"/>
    <connection from="C3C2" to="C2C1" fromLane="1" toLane="1" via=":C2_1_0" tl="C2" linkIndex="1" dir="s" state="o"/>
    <connection from="C3C2" to="C2D2" fromLane="1" toLane="1" via=":C2_2_0" tl="C2" linkIndex="2" dir="l" state="o"/>
    <connection from="C4C3" to="C3B3" fromLane="1" toLane="1" via=":C3_0_0" dir="r" state="m"/>
    <connection from="C4C3" to="C3C2" fromLane="1" toLane="1" via=":C3_1_0" dir="s" state="m"/>
    <connection from="C4C3" to="C3D3" fromLane="1" toLane="1" via=":C3_2_0" dir="l" state="m"/>
    <connection from="D2C2" to="C2C3" fromLane="1" toLane="1" via=":C2_3_0" tl="C2" linkIndex="3" dir="r" state="o"/>
    <connection from="D2C2" to="C2B2" fromLane="1" toLane="1" via=":C2_4_0" tl="C2" linkIndex="4" dir="s" state="o"/>
    <connection from="D2C2" to="C2C1" fromLane="1" toLane="1" via=":C2_5_0" tl="C2" linkIndex="5" dir="l" state="o"/>
    <connection from="D3C3" to="C3C4" fromLane="1" toLane="1" via=":C3_3_0" dir="r" state="m"/>
    <connection from="D3C3" to="C3B3" fromLane="1" toLane="1" via=":C3_4_0" dir="s" state="m"/>
    <connection from="D3C3" to="C3C2" fromLane="1" toLane="1" via=":C3_5_0" dir="l" state="m"/>

    <connection from=":B2_0" to="B2A2" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B2_1" to="B2B1" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B2_2" to="B2C2" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B2_3" to="B2B3" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B2_4" to="B2A2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B2_5" to="B2B1" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B2_6" to="B2C2" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B2_7" to="B2B3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B2_8" to="B2A2" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B2_9" to="B2B1" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B2_10" to="B2C2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B2_11" to="B2B3" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B3_0" to="B3A3" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B3_1" to="B3B2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B3_2" to="B3C3" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B3_3" to="B3B4" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B3_4" to="B3A3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B3_5" to="B3B2" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B3_6" to="B3C3" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B3_7" to="B3B4" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B3_8" to="B3A3" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":B3_9" to="B3B2" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":B3_10" to="B3C3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":B3_11" to="B3B4" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":C2_0" to="C2B2" fromLane="0" toLane="1" via=":C2_12_0" dir="r" state="m"/>
    <connection from=":C2_12" to="C2B2" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":C2_1" to="C2C1" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C2_2" to="C2D2" fromLane="0" toLane="1" via=":C2_13_0" dir="l" state="m"/>
    <connection from=":C2_13" to="C2D2" fromLane="0" toLane="1" dir="l" state="m"/>
    <connection from=":C2_3" to="C2C3" fromLane="0" toLane="1" via=":C2_14_0" dir="r" state="m"/>
    <connection from=":C2_14" to="C2C3" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":C2_4" to="C2B2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C2_5" to="C2C1" fromLane="0" toLane="1" via=":C2_15_0" dir="l" state="m"/>
    <connection from=":C2_15" to="C2C1" fromLane="0" toLane="1" dir="l" state="m"/>
    <connection from=":C2_6" to="C2D2" fromLane="0" toLane="1" via=":C2_16_0" dir="r" state="m"/>
    <connection from=":C2_16" to="C2D2" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":C2_7" to="C2C3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C2_8" to="C2B2" fromLane="0" toLane="1" via=":C2_17_0" dir="l" state="m"/>
    <connection from=":C2_17" to="C2B2" fromLane="0" toLane="1" dir="l" state="m"/>
    <connection from=":C2_9" to="C2C1" fromLane="0" toLane="1" via=":C2_18_0" dir="r" state="m"/>
    <connection from=":C2_18" to="C2C1" fromLane="0" toLane="1" dir="r" state="m"/>
    <connection from=":C2_10" to="C2D2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C2_11" to="C2C3" fromLane="0" toLane="1" via=":C2_19_0" dir="l" state="m"/>
    <connection from=":C2_19" to="C2C3" fromLane="0" toLane="1" dir="l" state="m"/>
    <connection from=":C3_0" to="C3B3" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":C3_1" to="C3C2" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C3_2" to="C3D3" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":C3_3" to="C3C4" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":C3_4" to="C3B3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C3_5" to="C3C2" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":C3_6" to="C3D3" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":C3_7" to="C3C4" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C3_8" to="C3B3" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":C3_9" to="C3C2" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":C3_10" to="C3D3" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":C3_11" to="C3C4" fromLane="0" toLane="1" dir="l" state="M"/>

    <connection from=":A2_w0" to="A2B2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B2A2" to=":A2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":A3_w0" to="A3B3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B3A3" to=":A3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B1_w0" to="B1B2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B2B1" to=":B1_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_c0" to=":B2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_c1" to=":B2_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_c2" to=":B2_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_c3" to=":B2_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w0" to=":B2_c3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w0" to="B2A2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B3B2" to=":B2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w1" to=":B2_c0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w1" to="B2B3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C2B2" to=":B2_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w2" to=":B2_c1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w2" to="B2C2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B1B2" to=":B2_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w3" to=":B2_c2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B2_w3" to="B2B1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="A2B2" to=":B2_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_c0" to=":B3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_c1" to=":B3_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_c2" to=":B3_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_c3" to=":B3_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w0" to=":B3_c3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w0" to="B3A3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B4B3" to=":B3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w1" to=":B3_c0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w1" to="B3B4" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C3B3" to=":B3_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w2" to=":B3_c1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w2" to="B3C3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B2B3" to=":B3_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w3" to=":B3_c2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B3_w3" to="B3B2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="A3B3" to=":B3_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":B4_w0" to="B4B3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B3B4" to=":B4_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C1_w0" to="C1C2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C2C1" to=":C1_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_c0" to=":C2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_c1" to=":C2_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_c2" to=":C2_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_c3" to=":C2_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_w0" to=":C2_c3" fromLane="0" toLane="0" tl="C2" linkIndex="15" dir="s" state="M"/>
    <connection from=":C2_w0" to="C2B2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C3C2" to=":C2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_w1" to=":C2_c0" fromLane="0" toLane="0" tl="C2" linkIndex="12" dir="s" state="M"/>
    <connection from=":C2_w1" to="C2C3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="D2C2" to=":C2_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_w2" to=":C2_c1" fromLane="0" toLane="0" tl="C2" linkIndex="13" dir="s" state="M"/>
    <connection from=":C2_w2" to="C2D2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C1C2" to=":C2_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C2_w3" to=":C2_c2" fromLane="0" toLane="0" tl="C2" linkIndex="14" dir="s" state="M"/>
    <connection from=":C2_w3" to="C2C1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B2C2" to=":C2_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_c0" to=":C3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_c1" to=":C3_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_c2" to=":C3_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_c3" to=":C3_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w0" to=":C3_c3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w0" to="C3B3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C4C3" to=":C3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w1" to=":C3_c0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w1" to="C3C4" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="D3C3" to=":C3_w1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w2" to=":C3_c1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w2" to="C3D3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C2C3" to=":C3_w2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w3" to=":C3_c2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C3_w3" to="C3C2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="B3C3" to=":C3_w3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":C4_w0" to="C4C3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C3C4" to=":C4_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":D2_w0" to="D2C2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C2D2" to=":D2_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":D3_w0" to="D3C3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="C3D3" to=":D3_w0" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
