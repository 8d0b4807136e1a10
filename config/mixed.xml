<?xml version="1.0" encoding="UTF-8"?>
<!--
  Three kinds of module, for a network with loops. Its settings are in mixed.json. Beside weftd, run

    ovs-testcontroller -O OpenFlow10,OpenFlow13 ptcp:6633:127.0.0.1

  and config/apps/mixed/spanning_tree.py in weft-osken, as the module "tree",
  with the observe-links flag.
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <!-- onFailure: without the tree, nothing may be flooded. -->
    <Module id="tree" loaderIdentification="spanning_tree.py" onFailure="drop" decidesOn="in_port,eth_type"/>
    <Module id="firewall" loaderIdentification="native:firewall" onFailure="drop" decidesOn="tcp_dst"/>
    <Module id="switch" loaderIdentification="tcp:127.0.0.1:6633"/>
  </Modules>
  <Composition>
    <!-- A drop ends the sequence, so the switch never learns from a frame that has gone round. -->
    <ModuleCall module="tree"/>
    <Branch>
      <!-- The tree's LLDP is for the tree alone. -->
      <BranchCondition ethType="LLDP"/>
      <If/>
      <Else>
        <ModuleCall module="firewall"/>
        <ModuleCall module="switch"/>
      </Else>
    </Branch>
  </Composition>
</CompositionSpecification>
