<connections>
    <crossing node="B2" edges="B2C2 C2B2" priority="true"/>
    <crossing node="B2" edges="B2B3 B3B2" priority="true"/>
    <crossing node="B2" edges="B2A2 A2B2" priority="true"/>
    <crossing node="B2" edges="B2B1 B1B2" priority="true"/>
    <crossing node="B3" edges="B3C3 C3B3" priority="true"/>
    <crossing node="B3" edges="B3B4 B4B3" priority="true"/>
    <crossing node="B3" edges="B3A3 A3B3" priority="true"/>
    <crossing node="B3" edges="B3B2 B2B3" priority="true"/>
    <crossing node="C2" edges="C2D2 D2C2" priority="true"/>
    <crossing node="C2" edges="C2C3 C3C2" priority="true"/>
    <crossing node="C2" edges="C2B2 B2C2" priority="true"/>
    <crossing node="C2" edges="C2C1 C1C2" priority="true"/>
    <crossing node="C3" edges="C3D3 D3C3" priority="true"/>
    <crossing node="C3" edges="C3C4 C4C3" priority="true"/>
    <crossing node="C3" edges="C3B3 B3C3" priority="true"/>
    <crossing node="C3" edges="C3C2 C2C3" priority="true"/>
</connections>
