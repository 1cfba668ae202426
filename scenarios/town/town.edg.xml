<edges>
    <edge id="A2B2" from="A2" to="B2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="A3B3" from="A3" to="B3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B1B2" from="B1" to="B2" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B2A2" from="B2" to="A2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B2B1" from="B2" to="B1" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B2B3" from="B2" to="B3" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B2C2" from="B2" to="C2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B3A3" from="B3" to="A3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B3B2" from="B3" to="B2" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B3B4" from="B3" to="B4" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B3C3" from="B3" to="C3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="B4B3" from="B4" to="B3" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C1C2" from="C1" to="C2" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C2B2" from="C2" to="B2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C2C1" from="C2" to="C1" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C2C3" from="C2" to="C3" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C2D2" from="C2" to="D2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C3B3" from="C3" to="B3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C3C2" from="C3" to="C2" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C3C4" from="C3" to="C4" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C3D3" from="C3" to="D3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="C4C3" from="C4" to="C3" speed="11.11" priority="1" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="D2C2" from="D2" to="C2" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
    <edge id="D3C3" from="D3" to="C3" speed="11.11" priority="2" sidewalkWidth="3.5" disallow="pedestrian"/>
</edges>
