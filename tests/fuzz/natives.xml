<CompositionSpecification>
  <Modules>
    <Module id="firewall" loaderIdentification="native:firewall"/>
    <Module id="nat" loaderIdentification="native:nat"/>
    <Module id="router" loaderIdentification="native:router"/>
    <Module id="switch" loaderIdentification="native:learning-switch"/>
    <Module id="monitor" loaderIdentification="native:monitor"/>
  </Modules>
</CompositionSpecification>
