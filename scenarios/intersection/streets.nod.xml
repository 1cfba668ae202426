<nodes>
    <node id="centre" x="0" y="0" type="priority" radius="7.5"/>
    <node id="west" x="-260" y="0"/>
    <node id="east" x="260" y="0"/>
    <node id="south" x="0" y="-160"/>
    <node id="north" x="0" y="160"/>
</nodes>
