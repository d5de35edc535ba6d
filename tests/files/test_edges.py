import pytest

from cetcd import InputError, read_edges, read_table


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "# From\tTo\r\n1\t2\r\n2\t3\r\n",
        "% sym\n1 2 0,5\n\n2 3 7\n",
        "%%MatrixMarket matrix\n3 3 2\n1 2\n2 3\n",
        "3 2\n1 2 1\n2 3 1\n",
        "follower,followed\n1,2\n2,3\n",
        "1 2 {'w': 1, 'x': 2}\n2 3 {}\n",
        "1 -> 2\n(2, 3)\n",
        ",a,b\n0,1,2\n1,2,3\n",
        "link_id,left,right\n1,1,2\n2,2,3\n",
        "from_id,to_id\n1,2.0\n2,3.0\n",
        "c two edges\np sp 3 2\na 1 2 5\na 2 3 5\n",
        "Weight;To;From\n9;2;1\n9;3;2\n",
    ],
)
def test_each_kind_of_edge_list_gives_the_same_edges(tmp_path, content):
    (path := tmp_path / "edges").write_text(content)
    assert read_edges(path) == [("1", "2"), ("2", "3")]


def test_nodes_may_have_names(tmp_path):
    (path := tmp_path / "edges.csv").write_text('source,target\nNew York,"Washington, DC"\n')
    assert read_edges(path) == [("New York", "Washington, DC")]


def test_half_an_edge_is_named_with_its_line(tmp_path):
    (path := tmp_path / "edges").write_text("1 2\n3\n")
    with pytest.raises(InputError, match="line 2: an edge needs two nodes"):
        read_edges(path)


@pytest.mark.parametrize(
    ("file", "nodes", "edges"),
    [
        ("edgelists/CA-GrQc.txt", 5242, 28980),
        ("edgelists/soc-dolphins.mtx", 62, 159),
        ("edgelists/out.ucidata-zachary", 34, 78),
        ("maxcut/g05_60.0", 60, 885),
    ],
)
def test_public_graphs_have_their_published_sizes(data, file, nodes, edges):
    read = read_edges(data / file)
    assert (len({node for edge in read for node in edge}), len(read)) == (nodes, edges)


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("memberID,contactID\nm1,m2\nm2,m3\n", "m1 m2 m3"),
        ("src_id,dst_id,weight\nann,bo,1\nbo,cy,2\n", "ann bo cy"),
        ("user1,user2\nuser3,user4\n", "user1 user2 user3 user4"),
        ("go,start\nstart,end\n", "end go start"),
        ("from,to\nzo\u00eb,al\nzoe\u0308,bo\n", "al bo zo\u00eb"),
    ],
)
def test_a_header_is_no_edge_and_an_edge_no_header(tmp_path, content, nodes):
    (path := tmp_path / "edges.csv").write_text(content, encoding="utf-8")
    assert sorted({node for edge in read_edges(path) for node in edge}) == nodes.split()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix"),
        (",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n", "adjacency matrix"),
        ("1 2 3 4\n2 3\n3 4\n", "adjacency list"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("key,one,other\n1,7,8\n2,8,9\n", "call them source and target"),
    ],
)
def test_another_form_of_graph_is_refused(tmp_path, content, cause):
    (path := tmp_path / "edges").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_edges(path)


def test_the_public_readers_take_a_path_as_text(tmp_path):
    (path := tmp_path / "edges.csv").write_text("source,target\nann,bob\n")
    assert read_edges(str(path)) == [("ann", "bob")]
    assert [row.text("to") for row in read_table(str(path), {"to": ["target"]})] == ["bob"]
