<!-- The fuzzer is the proxy of a plain controller. The offer says whether rules are tracked. -->
<CompositionSpecification trackRules="false">
  <Modules>
    <Module id="plain" loaderIdentification="tcp:127.0.0.1:6633"/>
  </Modules>
</CompositionSpecification>
