<?xml version="1.0" encoding="UTF-8"?>
<!-- A NAT gateway of native modules. Give weftd nat.json, which names this file. -->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="nat" loaderIdentification="native:nat" decidesOn="ipv4_src,ipv4_dst"/>
    <Module id="router" loaderIdentification="native:router" decidesOn="eth_dst,vlan_vid,arp_tpa"/>
    <Module id="switch" loaderIdentification="native:learning-switch"/>
  </Modules>
  <Composition>
    <ModuleCall module="nat"/>
    <ModuleCall module="router"/>
    <ModuleCall module="switch"/>
  </Composition>
</CompositionSpecification>
