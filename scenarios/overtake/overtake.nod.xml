<nodes>
    <node id="west" x="-100" y="0"/>
    <node id="east" x="800" y="0"/>
</nodes>
