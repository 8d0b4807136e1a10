<!-- Each datapath id has another kind of plan. Modules a and b are in the fuzzer's Backend. -->
<CompositionSpecification>
  <Modules>
    <Module id="a" loaderIdentification="a"><CallCondition datapaths="1 2 3"/></Module>
    <Module id="b" loaderIdentification="b">
      <Slice datapaths="3 4" ports="1-2" maxRules="20"><Space ipv4Src="10.0.0.0/16"/></Slice>
    </Module>
    <Module id="firewall" loaderIdentification="native:firewall"><CallCondition datapaths="5"/></Module>
    <Module id="monitor" loaderIdentification="native:monitor"><CallCondition datapaths="5"/></Module>
    <Module id="nat" loaderIdentification="native:nat"><CallCondition datapaths="2 5"/></Module>
    <Module id="router" loaderIdentification="native:router"><CallCondition datapaths="5"/></Module>
    <Module id="switch" loaderIdentification="native:learning-switch">
      <CallCondition datapaths="2 5 6"/>
    </Module>
  </Modules>
  <Composition>
    <ModuleCall module="firewall"/>
    <ModuleCall module="nat"/>
    <ModuleCall module="router"/>
    <ModuleCall module="a"/>
    <ParallelCall mergePolicy="auto">
      <ModuleCall module="b"/>
      <ModuleCall module="switch"/>
      <ModuleCall module="monitor"/>
    </ParallelCall>
  </Composition>
</CompositionSpecification>
