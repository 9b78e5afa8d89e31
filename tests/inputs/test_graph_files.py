"""What a graph file declares is read: direction, sides, weights and times."""

import json

import igraph
import networkx as nx
import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.network.period_rows import repeat_in_periods
from glp_pipeline.settings.slices import SliceSettings
from tests.inputs.support import codes, labels, pairs, rows, table


def gexf(edges, graph='defaultedgetype="directed"', attributes=""):
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph {graph}><attributes class="edge">{attributes}'
        '</attributes><nodes><node id="a"/><node id="b"/><node id="c"/></nodes>'
        f"<edges>{edges}</edges></graph></gexf>"
    )


def by_month(path, **options):
    """Each row as its ends, its weight and its month."""
    read = repeat_in_periods(table(path, "UTC", **options), SliceSettings(every="month"))
    return sorted((s + t, weight, at.month) for s, t, weight, at in read.to_frame().rows())


UNDIRECTED = {
    "GEXF": gexf('<edge source="a" target="b"/>', 'defaultedgetype="mutual"'),
    "GraphML": '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"/></graph></graphml>',
    "Pajek": '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n',
    "GML": 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]',
    "GDF": "nodedef>name\na\nb\nedgedef>node1,node2,directed BOOLEAN\na,b,false\n",
    "JSON": '{"directed": false, "nodes": [{"id": "a"}, {"id": "b"}], '
    '"links": [{"source": "a", "target": "b"}]}',
    "Gephi's table": "Source,Target,Type\na,b,Undirected\n",
    "KONECT": "% sym unweighted\na b\n",
}


@pytest.mark.parametrize("kind", UNDIRECTED)
def test_an_undirected_edge_read_as_directed_runs_both_ways(write, kind):
    path = write(UNDIRECTED[kind])
    assert (pairs(path), table(path).directed) == ([("a", "b")], False)
    assert pairs(path, directed=True) == [("a", "b"), ("b", "a")]


MIXED = {
    "GDF": "nodedef>name\nedgedef>node1,node2,directed BOOLEAN DEFAULT false\na,b,true\nb,c",
    "GML": "graph [ edge [ source a target b directed 1 ] edge [ source b target c ] ]",
    "graphology": json.dumps(
        {
            "options": {"type": "mixed"},
            "nodes": [{"key": key} for key in "abc"],
            "edges": [
                {"source": "a", "target": "b"},
                {"source": "b", "target": "c", "undirected": True},
            ],
        }
    ),
    "table": "node1,node2,directed\na,b,TRUE\nb,c,FALSE\n",
}


@pytest.mark.parametrize("kind", MIXED)
def test_each_edge_may_state_its_direction(write, kind):
    assert pairs(write(MIXED[kind])) == [("a", "b"), ("b", "c"), ("c", "b")]


def davis_row_by_row():
    """Davis's women and their events, added so that neither side always comes first."""
    davis, graph = nx.davis_southern_women_graph(), nx.Graph()
    graph.add_edges_from(davis.edges)
    graph.add_nodes_from(davis.nodes(data=True))
    return graph, set(davis.graph["top"])


@pytest.mark.parametrize("save", [None, igraph, nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_declared_sides_tell_accounts_from_items(tmp_path, save):
    origin, women = davis_row_by_row()
    if save is igraph:
        origin = igraph.Graph.from_networkx(origin, vertex_attr_hashable="name")
        origin.vs["type"] = [bool(side) for side in origin.vs["bipartite"]]
        del origin.vs["bipartite"]
    elif save:
        save(origin, tmp_path / "g")
        origin = tmp_path / "g"
    found = pairs(origin, bipartite=True)
    assert ({source for source, _ in found}, len(found)) == (women, 89)
    assert pairs(origin, bipartite=True, directed=True) == found


def test_an_undirected_graph_without_sides_is_not_projected(write):
    path = write(UNDIRECTED["GraphML"])
    with pytest.raises(InputError, match=r"declares no sides.*`source`"):
        table(path, bipartite=True)
    assert pairs(path, bipartite=True, source=1) == [("a", "b")]
    graph, _ = davis_row_by_row()
    graph.add_edge("E1", "E2")
    with pytest.raises(InputError, match="'E1' and 'E2' does not join the two sides"):
        table(graph, bipartite=True)


TWO_MODES = '*Vertices 5 2\n1 "u1"\n2 "u2"\n3 "x"\n4 "y"\n5 "z"\n'


@pytest.mark.parametrize("links", ["*Edges\n1 3\n4 1\n2 4\n5 2\n", "*Matrix\n1 1 0\n0 1\n1\n"])
def test_two_mode_pajek(write, links):
    found = pairs(write(TWO_MODES + links), bipartite=True)
    assert found == [("u1", "x"), ("u1", "y"), ("u2", "y"), ("u2", "z")]


def test_pajek_titles_escapes_and_projects(write):
    net = '*Vertices 2\n1 "a &#34;q&#34;" 0.1 0.2 ic "Red"\n2 "b&c"\n*Arcs\n1 2 [1-3]\n'
    assert rows(write("The monks, 1968\n" + net)) == [('a "q"', "b&c", 1)]
    project = write(f"*Network one\n{net}*Partition camp\n*Vertices 2\n1\n2\n")
    assert labels(project, label_column="camp") == {'a "q"': "1", "b&c": "2"}
    with pytest.raises(InputError, match="holds two networks"):
        table(write(f"*Network one\n{net}*Network two\n{net}"))


def test_an_interval_is_in_every_month_that_it_reaches(write):
    edges = (
        '<edge source="a" target="b" start="2024-01-10" end="2024-03-20"/>'
        '<edge source="a" target="c" start="2024-01-10" endopen="2024-02-01"/>'
        '<edge source="b" target="c" start="2024-02-05"/><edge source="c" target="a"/>'
    )
    months = {}
    for ends, _, month in by_month(write(gexf(edges))):
        months.setdefault(ends, []).append(month)
    assert months == {"ab": [1, 2, 3], "ac": [1], "bc": [2, 3], "ca": [1, 2, 3]}


@pytest.mark.parametrize("form", ['start="{0}" end="{0}"', 'timestamp="{0}"'])
def test_an_edge_counts_once_in_each_month_with_a_spell(write, form):
    days = ("2024-01-10", "2024-01-12", "2024-03-01")
    spells = "".join(f"<spell {form.format(day)}/>" for day in days)
    path = write(gexf(f'<edge source="a" target="b" weight="2"><spells>{spells}</spells></edge>'))
    assert by_month(path) == [("ab", 2, 1), ("ab", 2, 3)]
    assert rows(path) == [("a", "b", 2)]


def test_changing_weights_add_up_and_keep_their_times(write):
    values = (
        '<attvalue for="w" value="9" timestamp="2024-01-04"/>'
        '<attvalue for="w" value="1" start="2024-02-01"/>'
        '<attvalue for="w" value="0" start="2024-03-01" end="2024-04-02"/>'
    )
    edge = f'<edge source="a" target="b"><attvalues>{values}</attvalues></edge>'
    for title, options in [("Weight", {}), ("frequency", {"weight": "frequency"})]:
        path = write(gexf(edge, attributes=f'<attribute id="w" title="{title}"/>'))
        assert table(path, **options).weight.sum() == 10
        assert by_month(path, **options) == [("ab", 1, 2), ("ab", 9, 1)]
    assert codes(table(path)) == ["unused_weight_column"]


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 3), ("-05:00", 17)])
def test_a_declared_zone_comes_before_the_studys(write, zone, hour):
    edge = '<edge source="a" target="b" timestamp="2024-01-10T12:00:00"/>'
    assert table(write(gexf(edge, f'timezone="{zone}"')), "Europe/Rome").timestamp[0].hour == hour


@pytest.mark.parametrize(
    ("column", "cell", "months"),
    [
        ("timeset", "<[2024-01-10, 2024-03-20]>", [1, 2, 3]),
        ("Interval", "<[2024-01-10, 2024-01-11]; [2024-03-01, 2024-04-01)>", [1, 3]),
        ("Timestamp", "<[2024-01-10T00:00:00.000Z, 2024-03-20T00:00:00.000Z]>", [1, 3]),
        ("timeset", "<[2024-01-10, 2024-01-11, 2024-03-20]>", [1, 3]),
    ],
)
def test_spans_in_gephis_tables(write, column, cell, months):
    path = write(f'Source,Target,Type,Id,{column},Weight\na,b,Directed,0,"{cell}",2\n')
    assert by_month(path) == [("ab", 2, month) for month in months]
    assert (rows(path), table(path).directed) == ([("a", "b", 2)], True)


def test_changing_weights_in_gephis_tables(write):
    path = write('Source,Target,Weight\na,b,"<[2024-01-10, 9.0]; [2024-03-01, 1.0]>"\n')
    assert rows(path) == [("a", "b", 9), ("a", "b", 1)]
    assert by_month(path) == [("ab", 1, 3), ("ab", 9, 1)]


def test_gdf(write):
    path = write(
        "nodedef> name VARCHAR,label VARCHAR(32),camp VARCHAR default 'L'\r\n"
        "0,'O'Neil, Ann',\r\n1,\"bo\",R\r\n2,cy,R\r\n"
        "edgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE,directed BOOLEAN\r\n"
        "2,0,4,true\r\n2,1,1,true\r\n"
    )
    assert (rows(path), table(path).directed) == ([("2", "0", 4), ("2", "1", 1)], True)
    assert pairs(path, id_attribute="label") == [("cy", "O'Neil, Ann"), ("cy", "bo")]
    assert labels(path, label_column="camp") == {"0": "L", "1": "R", "2": "R"}
    with pytest.raises(InputError, match="line 2 has 3 cells, but its nodedef has 2"):
        table(write("nodedef>name,label\n1,Neil, Ann\n"))


WEIGHTED = nx.DiGraph([("a", "b", {"weight": 5})])
NODES = [{"id": "a"}, {"id": "b"}]
JSON_GRAPHS = {
    "Gephi": {
        "options": {"type": "directed"},
        "nodes": [{"key": key, "attributes": {"label": key.upper(), "id": 7}} for key in "ab"],
        "edges": [{"key": "0", "source": "a", "target": "b", "attributes": {"weight": 5.0}}],
    },
    "by position": {"directed": True, "nodes": NODES}
    | {"links": [{"source": 0, "target": 1, "weight": 5}]},
    "vis.js": {"directed": True, "nodes": NODES, "edges": [{"from": "a", "to": "b", "weight": 5}]},
    "JSON Graph Format": {
        "graph": {"directed": True, "nodes": {"a": {}, "b": {}}}
        | {"edges": [{"source": "a", "target": "b", "metadata": {"weight": 5}}]}
    },
    "Cytoscape": nx.cytoscape_data(WEIGHTED),
    "adjacency": nx.adjacency_data(WEIGHTED),
}


@pytest.mark.parametrize("kind", JSON_GRAPHS)
def test_graphs_in_json(write, kind):
    read = table(write(json.dumps(JSON_GRAPHS[kind]), "g.json"))
    assert (read.to_frame().rows(), read.directed) == ([("a", "b", 5)], True)
    assert read.ids.to_list() == ["a", "b"]


def test_neighbours_by_node_in_json(write):
    assert rows(write(json.dumps(nx.to_dict_of_dicts(WEIGHTED)))) == [("a", "b", 5)]
    assert rows(nx.to_dict_of_lists(WEIGHTED)) == [("a", "b", 1)]
    undirected = nx.adjacency_data(WEIGHTED.to_undirected())
    assert rows(write(json.dumps(undirected))) == [("a", "b", 5)]


@pytest.mark.parametrize("character", ["\x03", "&#3;", "&#x1B;"])
def test_a_control_character_in_xml_is_passed_over(write, character):
    text = gexf(f'<edge source="a" target="b" label="hi {character}"/>')
    assert pairs(write(text)) == [("a", "b")]


def test_a_bare_ampersand_in_xml_is_named(write):
    with pytest.raises(InputError, match=r"line 1: character \d+ is not valid XML.*&amp;"):
        table(write(gexf('<edge source="a" target="b" label="Q & A"/>')))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("*Node data\nID\na\n*Tie data\nfrom to\na b\n", "VNA"),
        ("# a\nb 2\nc 1\n# b\nc 3\n", "LGL"),
        ("c a graph\np edge 2 1\ne 1 2\n", "DIMACS"),
        ('/* Created by igraph */\ndigraph "my graph" {\n a -> b\n}', "Graphviz"),
        ("\n".join(nx.generate_multiline_adjlist(WEIGHTED)), "multiline adjacency list"),
    ],
)
def test_formats_that_are_not_read_are_named(write, text, name):
    with pytest.raises(InputError, match=name):
        table(write(text))


def test_an_undirected_table_with_a_node_at_both_ends_is_not_projected(write):
    gephi = "Source,Target,Type\nann,x,Undirected\n{},Undirected\n"
    assert len(pairs(write(gephi.format("bob,x")), bipartite=True)) == 2
    with pytest.raises(InputError, match="declares no sides"):
        table(write(gephi.format("x,bob")), bipartite=True)
    assert len(pairs(write("% bip\n1 1\n2 1\n"), bipartite=True)) == 2


def test_spans_may_be_read_as_the_instants_at_which_they_start(write):
    edges = '<edge source="a" target="b" start="2024-01-10"/>'
    edges += '<edge source="b" target="c" start="2024-02-10"/>'
    assert by_month(write(gexf(edges)), timestamp="start") == [("ab", 1, 1), ("bc", 1, 2)]


def test_an_edge_without_a_time_is_present_while_its_nodes_are(write):
    text = gexf('<edge source="a" target="b"/>')
    text = text.replace('id="a"', 'id="a" start="2024-01-10" end="2024-03-20"')
    text = text.replace('id="b"', 'id="b" start="2024-02-10"')
    assert by_month(write(text)) == [("ab", 1, 2), ("ab", 1, 3)]


def test_the_columns_start_and_end_give_a_span(write):
    path = write("Source,Target,Start,End\na,b,2024-01-10,2024-02-01\n")
    assert by_month(path) == [("ab", 1, 1), ("ab", 1, 2)]
    assert by_month(path, timestamp="Start") == [("ab", 1, 1)]
