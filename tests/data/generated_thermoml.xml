<?xml version="1.0" encoding="UTF-8"?>
<!-- Generated for the tests: the citation and all numbers are invented. -->
<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">
  <Citation>
    <sAuthor>Prüfstand, A.</sAuthor>
    <sAuthor>Example, B.</sAuthor>
    <yrPubYr>2020</yrPubYr>
    <sDOI>10.0000/generated</sDOI>
  </Citation>
  <Compound>
    <RegNum><nCASRNum>74986</nCASRNum><nOrgNum>1</nOrgNum></RegNum>
    <sCommonName>propane</sCommonName>
    <sCommonName>R-290</sCommonName>
    <sFormulaMolec>C3H8</sFormulaMolec>
  </Compound>
  <Compound>
    <RegNum><nOrgNum>2</nOrgNum></RegNum>
    <sCommonName>ethane</sCommonName>
    <sFormulaMolec>C2H6</sFormulaMolec>
  </Compound>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><VolumetricProp>
        <ePropName>Mass density, kg/m3</ePropName>
      </VolumetricProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
      <PropUncertainty><nUncertAssessNum>1</nUncertAssessNum><nUncertLevOfConfid>95</nUncertLevOfConfid></PropUncertainty>
    </Property>
    <Property>
      <nPropNumber>2</nPropNumber>
      <Property-MethodID><PropertyGroup><TransportProp>
        <ePropName>Viscosity, Pa*s</ePropName>
      </TransportProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Liquid</ePhase></PhaseID>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><ePressure>Pressure, kPa</ePressure></VariableType></VariableID>
    </Variable>
    <Variable>
      <nVarNumber>2</nVarNumber>
      <VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>2</nVarNumber><nVarValue>280</nVarValue></VariableValue>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>5000</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>528.5</nPropValue>
        <PropUncertainty><nUncertAssessNum>1</nUncertAssessNum><nExpandUncertValue>0.4</nExpandUncertValue></PropUncertainty>
      </PropertyValue>
      <PropertyValue><nPropNumber>2</nPropNumber><nPropValue>0.0001</nPropValue></PropertyValue>
    </NumValues>
  </PureOrMixtureData>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><VolumetricProp>
        <ePropName>Molar volume, m3/mol</ePropName>
      </VolumetricProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Gas</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Gas</ePhase></PhaseID>
    <Constraint>
      <ConstraintID><ConstraintType><eTemperature>Temperature, K</eTemperature></ConstraintType></ConstraintID>
      <nConstraintValue>350</nConstraintValue>
    </Constraint>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><ePressure>Pressure, kPa</ePressure></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>100</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>.025</nPropValue>
        <PropUncertainty><nUncertAssessNum>1</nUncertAssessNum><nStdUncertValue>.00025</nStdUncertValue></PropUncertainty>
      </PropertyValue>
    </NumValues>
  </PureOrMixtureData>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><VaporPBoilingTAzeotropTandP>
        <ePropName>Vapor or sublimation pressure, kPa</ePropName>
      </VaporPBoilingTAzeotropTandP></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <Property>
      <nPropNumber>2</nPropNumber>
      <Property-MethodID><PropertyGroup><VolumetricProp>
        <ePropName>Amount density, mol/m3</ePropName>
      </VolumetricProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Gas</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Liquid</ePhase></PhaseID>
    <PhaseID><ePhase>Gas</ePhase></PhaseID>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>300</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>998</nPropValue></PropertyValue>
      <PropertyValue><nPropNumber>2</nPropNumber><nPropValue>500</nPropValue></PropertyValue>
    </NumValues>
  </PureOrMixtureData>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><HeatCapacityAndDerivedProp>
        <ePropName>Molar heat capacity at constant pressure, J/K/mol</ePropName>
      </HeatCapacityAndDerivedProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Ideal gas</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Ideal gas</ePhase></PhaseID>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>310</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>77</nPropValue></PropertyValue>
    </NumValues>
  </PureOrMixtureData>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>2</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><RefractionSurfaceTensionSoundSpeed>
        <ePropName>Speed of sound, m/s</ePropName>
      </RefractionSurfaceTensionSoundSpeed></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Gas</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Gas</ePhase></PhaseID>
    <Constraint>
      <ConstraintID><ConstraintType><ePressure>Pressure, kPa</ePressure></ConstraintType></ConstraintID>
      <nConstraintValue>200</nConstraintValue>
    </Constraint>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>320</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>321.5</nPropValue></PropertyValue>
    </NumValues>
  </PureOrMixtureData>
  <PureOrMixtureData>
    <Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>
    <Component><RegNum><nOrgNum>2</nOrgNum></RegNum></Component>
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID><PropertyGroup><VolumetricProp>
        <ePropName>Mass density, kg/m3</ePropName>
      </VolumetricProp></PropertyGroup></Property-MethodID>
      <PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>
      <ePresentation>Direct value, X</ePresentation>
    </Property>
    <PhaseID><ePhase>Liquid</ePhase></PhaseID>
    <Constraint>
      <ConstraintID><ConstraintType><ePressure>Pressure, kPa</ePressure></ConstraintType></ConstraintID>
      <nConstraintValue>5000</nConstraintValue>
    </Constraint>
    <Variable>
      <nVarNumber>1</nVarNumber>
      <VariableID><VariableType><eTemperature>Temperature, K</eTemperature></VariableType></VariableID>
    </Variable>
    <NumValues>
      <VariableValue><nVarNumber>1</nVarNumber><nVarValue>250</nVarValue></VariableValue>
      <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>510</nPropValue></PropertyValue>
    </NumValues>
  </PureOrMixtureData>
</DataReport>
