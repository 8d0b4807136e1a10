<?xml version="1.0" encoding="UTF-8"?>
<!--
  A monitor, a firewall and a learning switch, for the service config/services/ips.py.
  Give weftd ips.json, which names this file. The monitor has no decidesOn, so it sees the first
  packet of every flow.
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="monitor" loaderIdentification="native:monitor"/>
    <Module id="firewall" loaderIdentification="native:firewall"/>
    <Module id="switch" loaderIdentification="native:learning-switch"/>
  </Modules>
  <Composition>
    <ModuleCall module="monitor"/>
    <ModuleCall module="firewall"/>
    <ModuleCall module="switch"/>
  </Composition>
</CompositionSpecification>
