<nodes>
    <node id="west" x="-50" y="5.25"/>
    <node id="east" x="2000" y="5.25"/>
</nodes>
