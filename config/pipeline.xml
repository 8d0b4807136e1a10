<?xml version="1.0" encoding="UTF-8"?>
<!--
  NAT, then L3 forwarding, then L2 forwarding beside a monitor: Figure 7 of the NetIDE paper.
  Give weftd pipeline.json, which names this file and sets up the two native modules. Then run

    weft-osken switch=config/apps/learning_switch.py
    weft-osken monitor=config/apps/monitor.py
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="nat" loaderIdentification="native:nat" decidesOn="ipv4_src,ipv4_dst"/>
    <Module id="router" loaderIdentification="native:router" decidesOn="eth_dst,vlan_vid,arp_tpa"/>
    <Module id="switch" loaderIdentification="learning_switch.py"/>
    <Module id="monitor" loaderIdentification="monitor.py" decidesOn=""/>
  </Modules>
  <Composition>
    <ModuleCall module="nat"/>
    <!-- The router's silence is no drop here: the switch finds the hosts by their ARP packets. -->
    <ModuleCall module="router"/>
    <ParallelCall mergePolicy="priority">
      <ModuleCall module="switch" priority="2"/>
      <ModuleCall module="monitor" priority="1"/>
    </ParallelCall>
  </Composition>
</CompositionSpecification>
