<!-- Each datapath id has another kind of plan, with the fuzzer as a plain controller. -->
<CompositionSpecification>
  <Modules>
    <Module id="echo" loaderIdentification="tcp:127.0.0.1:6633">
      <CallCondition datapaths="1 2 3"/>
    </Module>
    <Module id="quiet" loaderIdentification="tcp:127.0.0.1:6633" noFenceSupport="true" quietTimeMs="1">
      <Slice datapaths="4 5 6" ports="1-2" maxRules="20"><Space ipv4Src="10.0.0.0/16"/></Slice>
    </Module>
    <Module id="switch" loaderIdentification="native:learning-switch">
      <CallCondition datapaths="2 5"/>
    </Module>
  </Modules>
  <Composition>
    <ParallelCall mergePolicy="auto">
      <ModuleCall module="echo"/>
      <ModuleCall module="quiet"/>
      <ModuleCall module="switch"/>
    </ParallelCall>
  </Composition>
</CompositionSpecification>
