<?xml version="1.0" encoding="UTF-8"?>
<!--
  Two tenants share each switch, each with two ports and an os-ken app of its own. After weftd, run

    weft-osken red=config/apps/learning_switch.py
    weft-osken blue=config/apps/learning_switch.py
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="red" loaderIdentification="learning_switch.py">
      <Slice ports="1-2" maxRules="1000" messageRate="1000"/>
    </Module>
    <Module id="blue" loaderIdentification="learning_switch.py">
      <Slice ports="3-4" maxRules="1000" messageRate="1000"/>
    </Module>
  </Modules>
</CompositionSpecification>
