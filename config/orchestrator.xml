<?xml version="1.0" encoding="UTF-8"?>
<!--
  Two os-ken apps of config/apps/orchestrator, for the service config/services/orchestrator.py.
  doc/demos.md has the command that runs them.
-->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="links" loaderIdentification="virtual_links.py" decidesOn=""/>
    <Module id="load" loaderIdentification="port_load.py" decidesOn=""/>
  </Modules>
</CompositionSpecification>
