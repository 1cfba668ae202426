<connections>
    <!-- Zebras over the side roads. On the main road, people wait for a gap. -->
    <crossing node="centre" edges="from_north to_north" priority="true"/>
    <crossing node="centre" edges="from_south to_south" priority="true"/>
    <crossing node="centre" edges="from_west to_west" priority="false"/>
    <crossing node="centre" edges="from_east to_east" priority="false"/>
</connections>
