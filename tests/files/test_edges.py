import pytest

from cetcd import InputError, read_edges


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "# From\tTo\r\n1\t2\r\n2\t3\r\n",
        "% sym\n1 2 0,5\n\n2 3 7\n",
        "%%MatrixMarket matrix\n3 3 2\n1 2\n2 3\n",
        "3 2\n1 2 1\n2 3 1\n",
        "follower,followed\n1,2\n2,3\n",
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
