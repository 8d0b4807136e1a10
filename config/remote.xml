<?xml version="1.0" encoding="UTF-8"?>
<!-- One module, which a Backend or weft-module announces as "switch". -->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="switch" loaderIdentification="remote"/>
  </Modules>
</CompositionSpecification>
