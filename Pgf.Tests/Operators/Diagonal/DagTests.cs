using Pgf.Native;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Diagonal;

public sealed class DagTests
{
    private const int Million = 1_000_000;

    [Test]
    public void A_chain_of_a_million_nodes_given_backwards_counts_them()
    {
        var x = Graph(Million, Chain(Million));

        var (value, gradient) = new DagScan(TestDevice.Cpu).Grad(x, new Outputs { Y = x.B });

        // Node n has all higher nodes as its ancestors.
        value.Y.ToArray<float>().SequenceEqual(Enumerable.Range(0, Million).Select(node => (float)(Million - node)))
            .Should().BeTrue();
        gradient.B.ToArray<float>().SequenceEqual(Enumerable.Range(1, Million).Select(node => (float)node))
            .Should().BeTrue();
    }

    [Test]
    public void A_chain_of_a_million_nodes_takes_16_calls_and_a_frontier_of_2()
    {
        var order = new DagOrder(Chain(Million), Million);

        order.Calls.Should().HaveCount(16);
        order.FrontierRows.Should().Be(2);
    }

    [Test]
    public void Wide_and_narrow_levels_equal_the_plain_loop([EveryDevice] TestDevice device)
    {
        // Random edges, some of them twice, lead from lower to higher nodes. The last nodes form a chain.
        const int Nodes = 2000, Channels = 70;
        var random = new Random(1);
        int[][] edges =
        [
            .. Enumerable.Range(0, 2500).Select(_ => random.Next(1, 1900))
                .Select(child => new[] { random.Next(child), child }),
            .. Enumerable.Range(1900, 100).SelectMany(child => Enumerable.Repeat(new[] { child - 1, child }, 2)),
        ];
        random.Shuffle(edges);
        var x = Graph(Nodes, [.. edges.SelectMany(edge => edge)]);
        (x.A, x.B) = (random.Uniform(-0.7, 0.7, edges.Length, Channels), random.Noise(Nodes, Channels));
        var g = new Outputs { Y = random.Noise(Nodes, Channels) };
        double[] a = x.A.ToArray<double>(), y = x.B.ToArray<double>();
        double[] db = g.Y.ToArray<double>(), da = new double[a.Length];
        var terms = (
            from edge in edges.Index().OrderBy(edge => edge.Item[1])
            from d in Enumerable.Range(0, Channels)
            select ((edge.Index * Channels) + d, (edge.Item[0] * Channels) + d, (edge.Item[1] * Channels) + d))
            .ToArray();
        foreach (var (edge, parent, child) in terms)
            y[child] += a[edge] * y[parent];
        foreach (var (edge, parent, child) in terms.Reverse())
            (db[parent], da[edge]) = (db[parent] + (a[edge] * db[child]), db[child] * y[parent]);

        var scan = new DagScan(device.Device);
        var (value, gradient) = scan.Grad(x, g);

        Error(value.Y.ToArray<double>(), y).Should().BeLessThan(1e-6);
        Error(gradient.A.ToArray<double>(), da).Should().BeLessThan(1e-6);
        Error(gradient.B.ToArray<double>(), db).Should().BeLessThan(1e-6);
        scan.Grad(x, g).Gradient.ShouldMatch(gradient, 0);
    }

    [Test]
    public void Without_edges_each_node_keeps_its_own_term([EveryDevice] TestDevice device, [Values(0, 3)] int nodes)
    {
        var x = Graph(nodes, []);
        var v = new DagInputs { A = x.A, B = x.B };
        var scan = new DagScan(device.Device);

        var (value, gradient, product) = scan.Hvp(x, new Outputs { Y = x.B }, v);

        Error(value.Y, x.B).Should().Be(0);
        Error(scan.Jvp2(x, v, v).Tangent2.Y, x.B).Should().Be(0);
        gradient.ShouldMatch(v, 0);
        Error(product.B, Constant(0, nodes, 1)).Should().Be(0);
    }

    [TestCase(new[] { 2, 2 }, "2")]
    [TestCase(new[] { 3, 0, 1, 2, 2, 3, 3, 4, 4, 2 }, "[234]")]
    public void A_cycle_is_named_by_a_node_on_it(int[] ends, string node) =>
        Refusal(Graph(5, ends)).Should().MatchRegex($"cycle through node {node}\\.");

    [TestCase(new[] { 0, 1, 1, 5 }, "Edge 1 has the child 5, but b has 5 rows.*")]
    [TestCase(new[] { -1, 1 }, "Edge 0 has the parent -1*")]
    public void An_edge_out_of_range_is_named(int[] ends, string message) =>
        Refusal(Graph(5, ends)).Should().Match(message);

    [Test]
    public void Edges_of_the_wrong_shape_or_type_are_refused()
    {
        var x = Graph(5, [0, 1, 1, 2, 2, 3]);
        x.Edges = x.Edges.Reshape(2, 3);
        Refusal(x).Should().Match("edges has shape [2, 3]*Expected [3, 2]*");
        x.Edges = Constant(0.5, 3, 2);
        Refusal(x).Should().Match("*Expected integers.");
        x.Edges = TensorData.From([0, 1, 1, 2, 2, (1L << 32) + 3], 3, 2);
        Refusal(x).Should().Match("Edge 2 has the child 4294967299*");
    }

    private static int[] Chain(int nodes) =>
        [.. Enumerable.Range(0, 2 * (nodes - 1)).Select(end => (end / 2) + 1 - (end % 2))];

    /// <summary>One channel, with every number 1.</summary>
    private static DagInputs Graph(int nodes, int[] ends) => new()
    {
        Edges = TensorData.From(ends, ends.Length / 2, 2),
        A = Constant(1, ends.Length / 2, 1),
        B = Constant(1, nodes, 1),
    };

    private static string Refusal(DagInputs x) =>
        new DagScan(TestDevice.Cpu).Invoking(scan => scan.Run(x)).Should().Throw<InputException>().Which.Message;
}
