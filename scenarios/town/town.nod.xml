<nodes>
    <node id="A2" x="-80" y="0"/>
    <node id="A3" x="-80" y="70"/>
    <node id="B1" x="0" y="-60"/>
    <node id="B2" x="0" y="0"/>
    <node id="B3" x="0" y="70"/>
    <node id="B4" x="0" y="130"/>
    <node id="C1" x="80" y="-60"/>
    <node id="C2" x="80" y="0" type="traffic_light"/>
    <node id="C3" x="80" y="70"/>
    <node id="C4" x="80" y="130"/>
    <node id="D2" x="160" y="0"/>
    <node id="D3" x="160" y="70"/>
</nodes>
