"""A weftd with the switches and Backends around it, and the XML of compositions."""

import itertools

from weftlab import Engine, wait_for

from .backend import Backend, offer
from .openflow import TABLE_MISS
from .switch import Switch

HOUR_MS = 3600000

# No timer runs out unless the test sets it, however slow the machine is. Small pools start sooner.
PATIENT = {
    "backends": {"timeout_ms": HOUR_MS},
    "openflow": {"echo_interval_ms": HOUR_MS, "handshake_timeout_ms": HOUR_MS},
    "transactions": {"deadline_ms": HOUR_MS},
    "limits": {"switches": 64, "address_switches": 65535, "transactions": 512, "xids": 4096,
               "buffer_megabytes": 8},
}


def element(name, *children, **attributes):
    words = "".join(f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
                    for key, value in attributes.items())
    return f"<{name}{words}>{''.join(children)}</{name}>\n"


def module(name, *children, loader="app.py", **attributes):
    return element("Module", *children, id=name, loaderIdentification=loader, **attributes)


def call(name, *children, **attributes):
    return element("ModuleCall", *children, module=name, **attributes)


def parallel(*children, **attributes):
    return element("ParallelCall", *children, **attributes)


def composition(modules, *nodes, **attributes):
    """`modules` lists module() elements, or is the ids of plain ones, such as "a b"."""
    declared = map(module, modules.split()) if isinstance(modules, str) else modules
    return element("CompositionSpecification", element("Modules", *declared),
                   element("Composition", *nodes) if nodes else "", **attributes)


class Rig:
    def __init__(self, lab):
        self.lab = lab
        self.engine = None
        self.switches = []
        self.tracking = True  # if not, each composition gets trackRules="false"
        self.versions = ["1.0", "1.3"]  # what Backends offer, and Weft too if it is changed
        self._serial = itertools.count(1)

    def run(self, xml=None, *, config=None, **options):
        """Starts weftd. `config` adds to PATIENT, section by section."""
        merged = dict(PATIENT)
        if self.versions != ["1.0", "1.3"]:
            merged["openflow"] = PATIENT["openflow"] | {"versions": self.versions}
        for key, value in (config or {}).items():
            merged[key] = merged[key] | value if key in PATIENT else value
        self.engine = Engine(self.lab, composition=self._marked(xml), config=merged, **options)
        return self.engine

    def _marked(self, xml):
        root = "<CompositionSpecification"
        return xml if self.tracking else xml.replace(root, f'{root} trackRules="false"')

    def dial(self, *args, **options):
        """A Switch that Weft may not have accepted yet."""
        self.switches.append(Switch(self.lab, self.engine, *args, **options))
        return self.switches[-1]

    def switch(self, *args, **options):
        switch = self.dial(*args, **options)
        self.engine.wait_for_switch(switch.dpid)
        return switch

    def backend(self, name=None, **options):
        return Backend(self.lab, self.engine.backends, name or f"backend{next(self._serial)}",
                       **options)

    def join(self, name):
        """Runs a module in a Backend of its own. Its first events are the connected switches."""
        backend = self.backend()
        (joined,) = backend.announce(name)
        backend.hello(offer(*self.versions))
        backend.greeting()
        return joined

    def attach(self, names, *switches):
        """Joins each of the modules "a b", and sets it up for `switches`."""
        modules = []
        for name in names.split():
            modules.append(self.join(name))
            connects = [modules[-1].event() for _ in switches]
            assert ({event.dpid: event.message for event in connects} ==
                    {switch.dpid: switch.features() for switch in switches})
            for event in connects:
                event.fence()
        for switch in switches:
            self.engine.wait_for_switch(switch.dpid, *names.split())
            switch.received()
        return modules

    def start(self, version, names, xml=None, **options):
        """Returns one switch, and the attached modules. By default they run in parallel."""
        self.run(xml or composition(names), **options)
        switch = self.switch(version)
        return switch, self.attach(names, switch)

    def start_reactive(self, *args, **options):
        """As start(), and each module has a table-miss rule.

        Without one, Weft adds rules of its own to get the packets of answers that are unresolved.
        """
        switch, modules = self.start(*args, **options)
        for each in modules:
            assert each.do(switch, TABLE_MISS) == []
        switch.received()
        return switch, modules

    def load(self, xml):
        """Replaces the composition, and returns Weft's answer once the old one has gone."""
        path = self.lab.write(f"composition{next(self._serial)}.xml", self._marked(xml))
        return self.engine.query(f"/weft/composition/load,{path}")

    def counter(self, name):
        return self.engine.query("/weft/counters")[name]

    def drops(self):
        """The reasons that have a count."""
        return {name: count for name, count in self.engine.query("/weft/drops").items() if count}

    def finish(self):
        """With its switches gone, an engine that has not been stopped must hold no buffer."""
        if self.engine is None or "weftd: stopping" in self.engine.process.output():
            return
        for switch in self.switches:
            switch.close()
        wait_for(lambda: self.engine.query("/weft/info")["buffers_in_use"] == 0,
                 "weftd to free its buffers")
