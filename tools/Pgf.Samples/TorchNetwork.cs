using TorchSharp;
using TorchSharp.Modules;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf.Samples;

/// <summary>A TorchSharp network of two linear layers, with Mamba's selective scan between them.</summary>
internal sealed class TorchNetwork : torch.nn.Module<Tensor, Tensor>
{
    private readonly long[] _widths;
    private readonly Linear _input, _output;
    private readonly Parameter _logRates;
    private readonly OperatorModule _scan;

    public TorchNetwork(Device device, int features, int channels, int states)
        : base(nameof(TorchNetwork))
    {
        _widths = [channels, channels, states, states];
        _input = torch.nn.Linear(features, _widths.Sum());
        _logRates = torch.nn.Parameter(torch.linspace(-3, 0, states).repeat(channels, 1));
        _scan = new OperatorModule(new SelectiveScan(device) { DeltaSoftplus = true });
        _output = torch.nn.Linear(channels, features);
        RegisterComponents();
    }

    /// <summary>Whether to scan with torch's own operations, for comparison.</summary>
    public bool UsesLoop { get; set; }

    /// <summary>Teaches it the moving average of its input, which no layer but the scan can remember.</summary>
    public static void Run(Device device, TextWriter output)
    {
        const int Steps = 150, Batch = 8, Length = 64, Window = 8;
        torch.manual_seed(1);
        using var network = new TorchNetwork(device, features: 1, channels: 16, states: 4);
        using var optimizer = torch.optim.Adam(network.parameters(), lr: 0.01);
        for (int step = 0; step <= Steps; step++)
        {
            using var scope = torch.NewDisposeScope();
            var x = torch.randn(Batch, Length, 1);
            var padded = torch.cat([torch.zeros(Batch, Window - 1, 1), x], dim: 1);
            var target = padded.unfold(1, Window, 1).mean([-1]);

            optimizer.zero_grad();
            var loss = torch.nn.functional.mse_loss(network.call(x), target);
            loss.backward();
            optimizer.step();

            if (step % 50 == 0)
                output.WriteLine($"step {step,3}: loss {loss.item<float>():F4}");
        }
    }

    public override Tensor forward(Tensor input)
    {
        var parts = _input.call(input).split(_widths, dim: -1);
        Tensor u = parts[0], delta = parts[1], a = -_logRates.exp(), b = parts[2], c = parts[3];
        return _output.call(UsesLoop
            ? Loop(u, torch.nn.functional.softplus(delta), a, b, c)
            : _scan.Evaluate(("u", u), ("delta", delta), ("A", a), ("B", b), ("C", c))["y"]);
    }

    private static Tensor Loop(Tensor u, Tensor delta, Tensor a, Tensor b, Tensor c)
    {
        // Indexing at each step would give each a gradient as long as the sequence.
        Tensor[] deltas = delta.unsqueeze(-1).unbind(1), drives = (delta * u).unsqueeze(-1).unbind(1);
        Tensor[] writes = b.unsqueeze(-2).unbind(1), reads = c.unsqueeze(-1).unbind(1);
        var h = torch.zeros([u.shape[0], .. a.shape], u.dtype);
        var y = new Tensor[deltas.Length];
        for (int step = 0; step < y.Length; step++)
        {
            using var scope = torch.NewDisposeScope();
            h = (((deltas[step] * a).exp() * h) + (drives[step] * writes[step])).MoveToOuterDisposeScope();
            y[step] = h.bmm(reads[step]).MoveToOuterDisposeScope();
        }

        return torch.stack(y, dim: 1).squeeze(-1);
    }
}
