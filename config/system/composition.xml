<?xml version="1.0" encoding="UTF-8"?>
<!-- One native module: every switch becomes a learning switch. -->
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1">
  <Modules>
    <Module id="l2" loaderIdentification="native:learning-switch"/>
  </Modules>
</CompositionSpecification>
