<?xml version="1.0" encoding="UTF-8"?>
<!--
  A firewall beside a learning switch, both os-ken apps. After weftd, start them with

    weft-osken firewall=config/apps/firewall.py switch=config/apps/learning_switch.py
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <!-- decidesOn: the switch's rules must tell these apart, or they would bypass the firewall. -->
    <Module id="firewall" loaderIdentification="firewall.py" onFailure="drop" decidesOn="tcp_dst"/>
    <Module id="switch" loaderIdentification="learning_switch.py"/>
  </Modules>
  <Composition>
    <ParallelCall mergePolicy="priority">
      <ModuleCall module="firewall" priority="2"/>
      <ModuleCall module="switch" priority="1"/>
    </ParallelCall>
  </Composition>
</CompositionSpecification>
