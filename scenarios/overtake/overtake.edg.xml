<edges>
    <edge id="eastbound" from="west" to="east" numLanes="1" speed="25" width="3.5"/>
    <edge id="westbound" from="east" to="west" numLanes="1" speed="25" width="3.5"/>
</edges>
