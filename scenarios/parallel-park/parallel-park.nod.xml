<nodes>
    <node id="west" x="0" y="0"/>
    <node id="east" x="450" y="0"/>
</nodes>
