"""One made-up network in every format: Zürich to Oslo in 7.5 ms at cost 2, and on to Rome."""

from pace6.topologies import Link

LINKS = (
    Link(("Zürich", "Oslo"), (7500, 7500), (2, 2)),
    Link(("Oslo", "Rome"), (10_000, 10_000), (3, 3)),
)
FILES = {
    "yaml": """\
links:
  - {ends: [Zürich, Oslo], delay: 7.5ms, cost: 2}
  - ends: [Oslo, Rome]
    delay: 10000 us
    cost: 3
""",
    "edges": "Zürich Oslo 7.5 2\nOslo Rome 10 3\n",
    "csv": "source,target,delay_ms,cost\nZürich,Oslo,7.5,2\nOslo,Rome,10,3\n",
    "tsv": "From\tTo\tKm\tIGP\nZürich\tOslo\t1500\t2\nOslo\tRome\t2000\t3\n",
    "graphml": """\
<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE graphml SYSTEM "graphml.dtd">
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="label"/><key id="d1" for="edge" attr.name="latency"/>
<key id="d2" for="edge" attr.name="weight"><default>3</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="d0"> Zürich </data></node><node id="Oslo"/><node id="Rome"/>
<edge source="0" target="Oslo"><data key="d1">7.5ms</data><data key="d2">2</data></edge>
<edge source="Oslo" target="Rome"><data key="d1">10ms</data></edge>
</graph></graphml>
""",
    "gml": """\
Creator "a [tool]"
graph [
  node [ id 0 label "Zürich" ] node [ id 1 label "Oslo" ] node [ id 2 label "Rome" ]
  edge [ source 0 target 1 delay_ms 7.5 cost 2 ] # the north
  edge [ source 1 target 2 delay_ms 1e1 cost 3.0 ]
]
""",
    "node-link": """\
{"directed": false, "nodes": [{"id": 7, "name": "Zürich"}, {"id": "Oslo"}, {"id": "Rome"}],
 "edges": [{"source": 7, "target": "Oslo", "dist": 1500.0, "weight": 2, "load": {"a": 1}},
           {"source": "Oslo", "target": "Rome", "dist": 2000, "weight": 3}]}
""",
    "repetita": """\
NODES 3
label x y
Zürich 0.0 0.0
Oslo 0.0 0.0
Rome 0.0 0.0

EDGES 4
label src dest weight bw delay
edge_0 0 1 2 1000 7500
edge_1 1 2 3 1000 10000
edge_2 2 1 3 1000 10000
edge_3 1 0 2 1000 7500
""",
    # 1,500 km and 2,000 km along the equator, less a few metres.
    "sndlib": """\
?SNDlib native format; type: network; version: 1.0
META (
  origin = nowhere (made up)
)
NODES (
  Zürich ( 0.00 0.00 )
  Oslo ( 13.4898 0.00 )
  Rome ( 31.4762 0.00 )
)
LINKS (
  L1 ( Zürich Oslo ) 0.00 0.00 2.00 0.00 ( 40.00 3290.00 )
  L2 ( Oslo Rome ) 0.00 0.00 3.00 0.00 ( )
)
DEMANDS (
  D1 ( Zürich Rome ) 1 5.00 UNLIMITED
)
""",
    "sndlib-xml": """\
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes coordinatesType="geographical">
<node id="Zürich"><coordinates><x>0</x><y>0</y></coordinates></node>
<node id="Oslo"><coordinates><x>13.4898</x><y>0</y></coordinates></node>
<node id="Rome"><coordinates><x>31.4762</x><y>0</y></coordinates></node>
</nodes><links>
<link id="L1"><source>Zürich</source><target>Oslo</target><routingCost>2.0</routingCost></link>
<link id="L2"><source>Oslo</source><target>Rome</target><routingCost>3.0</routingCost></link>
</links></networkStructure>
<demands><demand id="D1"><source>Zürich</source><target>Rome</target></demand></demands></network>
""",
    "networkx": "Zürich Oslo {'delay_ms': 7.5, 'cost': 2}\nOslo Rome {'delay_ms': 10, 'cost': 3}\n",
    "dot": """\
/* made up */ strict graph "the north" {
  rankdir=LR; edge [cost=3]
  Zürich:e1 -- "Os" + "lo" [delay="7.5ms", cost=2]  // by sea
  subgraph south { Oslo -- Rome [delay_ms=10] }
}
""",
    "containerlab": """\
name: north
topology:
  nodes: {Zürich: {kind: linux}, Oslo: {kind: linux}, Rome: }
  links:
    - {endpoints: ["Zürich:eth1", "Oslo:eth1"], vars: {delay: 7.5ms, cost: 2}}
    - type: veth
      endpoints: [{node: Oslo, interface: eth2}, {node: Rome, interface: eth1}]
      labels: {delay_ms: 10, metric: 3}
""",
    "netlab": """\
module: [ospf]
nodes: [Zürich, Oslo, Rome]
links:
- Zürich:
  Oslo:
  tc.delay: 7.5
  ospf.cost: 2
- {group: south, members: [Oslo-Rome], tc: {delay: 0.01s}, ospf: {cost: 3}}
""",
    "miniedit": """\
{"version": "2", "hosts": [{"opts": {"hostname": "Rome"}}],
 "switches": [{"opts": {"hostname": "Zürich"}}, {"opts": {"hostname": "Oslo"}}],
 "links": [{"src": "Zürich", "dest": "Oslo", "opts": {"delay": "7.5ms", "cost": 2}},
           {"src": "Oslo", "dest": "Rome", "opts": {"delay": "10ms", "cost": 3}}]}
""",
    "frr-ted": """\
{"ted": {"vertices": [{"vertex-id": 1, "name": "Zürich"}, {"vertex-id": 2, "name": "Oslo"},
                      {"vertex-id": 3, "name": "Rome"}], "edges": [
 {"local-vertex-id": 1, "remote-vertex-id": 2, "metric": 2, "edge-attributes": {"delay": 7500}},
 {"local-vertex-id": 2, "remote-vertex-id": 1, "metric": 2, "edge-attributes": {"delay": 7500}},
 {"local-vertex-id": 2, "remote-vertex-id": 3, "metric": 3, "edge-attributes": {"delay": 10000}}]}}
""",
}
