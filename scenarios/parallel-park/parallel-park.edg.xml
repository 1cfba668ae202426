<edges>
    <!-- The strip at the kerb is for parking: no traffic drives along it. -->
    <edge id="eastbound" from="west" to="east" numLanes="2" speed="11.1">
        <lane index="0" width="2.5" allow="emergency"/>
    </edge>
    <edge id="westbound" from="east" to="west" numLanes="1" speed="11.1"/>
</edges>
