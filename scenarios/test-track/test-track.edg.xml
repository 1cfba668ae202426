<edges>
    <edge id="track" from="west" to="east" numLanes="3" speed="36.2" width="3.5"/>
</edges>
