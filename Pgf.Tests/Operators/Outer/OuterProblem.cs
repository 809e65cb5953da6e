using Pgf.Tests.Support;

namespace Pgf.Tests.Operators.Outer;

/// <summary>
/// Inputs for a scan whose state is a matrix, with every optional tensor, and its formula as a plain loop.
/// </summary>
internal sealed record OuterProblem(string Name, int Batch, int Length, int Heads, int Keys, int Values)
{
    public static string[] Names =>
        ["ssd", "gla", "retention", "rwkv6", "linear-attention", "mlstm", "gated-delta", "rwkv7"];

    public int Groups { get; init; } = 1;

    /// <summary>The tensor that plays the values' part.</summary>
    public string ValueName => Name == "ssd" ? "x" : "v";

    public long[] OutputShape => [Batch, Length, Heads, Values];

    private bool IsNormalized => Name is "linear-attention" or "mlstm";

    private int KeyHeads => Name is "ssd" or "gated-delta" ? Groups : Heads;

    public Operator Open(Device device) => Pgf.Operator.Open(Name, device);

    public TensorSet Inputs(Random random)
    {
        // A normaliser that passes through zero would magnify any rounding.
        TensorData Keyed(int owners) => random.Uniform(Name == "mlstm" ? 0.1 : -1, 1, Batch, Length, owners, Keys);
        TensorData Logs() => random.Uniform(-0.3, 0, Batch, Length, Heads, Keys);
        TensorData Gate(double least, double greatest) => random.Uniform(least, greatest, Batch, Length, Heads);
        var x = new TensorSet { [ValueName] = random.Noise(OutputShape) };
        if (Name == "ssd")
        {
            (x["B"], x["C"], x["dt"], x["D"]) = (Keyed(Groups), Keyed(Groups), Gate(0.01, 0.2), random.Noise(Heads));
            (x["A"], x["h0"]) = (random.Uniform(-2, -0.1, Heads), random.Noise(Batch, Heads, Values, Keys));
            return x;
        }

        (x[Name is "rwkv6" or "rwkv7" ? "r" : "q"], x["k"]) = (Keyed(KeyHeads), Keyed(KeyHeads));
        x["h0"] = random.Noise(Batch, Heads, Keys, Values);
        if (IsNormalized)
            x["n0"] = random.Uniform(0.5, 2, Batch, Heads, Keys);
        if (Name == "mlstm")
            (x["i"], x["f"], x["m0"]) = (Gate(-3, 1), Gate(1, 4), random.Noise(Batch, Heads));
        else if (Name == "rwkv6")
            (x["w"], x["u"]) = (Logs(), random.Noise(Heads, Keys));
        else if (Name == "gla")
            x["g"] = Logs();
        else if (Name == "gated-delta")
            (x["g"], x["beta"]) = (Logs(), Gate(0, 2.0 / Keys));
        else if (Name == "rwkv7")
            (x["w"], x["a"], x["b"]) = (Logs(), Keyed(Heads), random.Uniform(-0.5 / Keys, 0.5 / Keys, x["k"].Shape));
        return x;
    }

    /// <summary>The output, step by step in float64.</summary>
    public TensorData Loop(TensorSet inputs)
    {
        var x = inputs.ToDictionary(pair => pair.Key, pair => pair.Value.ToArray<double>());
        double[] y = new double[Batch * Length * Heads * Values];
        for (int sequence = 0; sequence < Batch; sequence++)
        {
            for (int head = 0; head < Heads; head++)
                LoopOverHead(x, sequence, head, y);
        }

        return TensorData.From(y, OutputShape);
    }

    private void LoopOverHead(Dictionary<string, double[]> x, int sequence, int head, double[] y)
    {
        double At(string name, int index) => x.TryGetValue(name, out double[]? tensor) ? tensor[index] : 0;
        double Feature(double z) => Name != "linear-attention" ? z : z > 0 ? z + 1 : Math.Exp(z);
        int own = (sequence * Heads) + head;

        // The normaliser is one more column of the state, whose value is always 1.
        double[][] state = [.. Enumerable.Range(0, Keys).Select(k => Enumerable.Range(0, Values)
            .Select(v => At("h0", (own * Keys * Values) + (Name == "ssd" ? (v * Keys) + k : (k * Values) + v)))
            .Append(At("n0", (own * Keys) + k)).ToArray())];
        double m = At("m0", own);
        for (int row = sequence * Length; row < (sequence + 1) * Length; row++)
        {
            if (At("reset", row) != 0)
                (m, state) = (0, [.. state.Select(_ => new double[Values + 1])]);
            int at = (row * Heads) + head, owner = (row * KeyHeads) + (head * KeyHeads / Heads);
            double gain = Name == "ssd" ? At("dt", at) : 1, log = gain * At("A", head);
            if (Name == "retention")
                log = Math.Log(1 - Math.Pow(2, -5 - head));
            if (Name == "mlstm")
            {
                double kept = m - Math.Log(1 + Math.Exp(-At("f", at)));
                m = Math.Max(kept, At("i", at));
                (log, gain) = (kept - m, Math.Exp(At("i", at) - m));
            }

            double Decay(int k) => Math.Exp(log + At("g", (at * Keys) + k) + At("w", (at * Keys) + k));
            double Along(Func<int, double> vector, int v) => state.Select((ofKey, k) => vector(k) * ofKey[v]).Sum();
            double[] written =
                [.. Enumerable.Range(0, Values + 1).Select(v => v < Values ? At(ValueName, (at * Values) + v) : 1)];
            double[] fedBack = new double[Values + 1];
            for (int v = 0; v < Values; v++)
            {
                if (Name == "rwkv7")
                    fedBack[v] = Along(k => At("a", (at * Keys) + k), v);
                if (Name == "gated-delta")
                    written[v] = At("beta", at) * (written[v] - Along(k => At("k", (owner * Keys) + k) * Decay(k), v));
            }

            double[] read = new double[Values + 1];
            for (int k = 0, index = owner * Keys; k < Keys; k++, index++)
            {
                double query = Feature(At("q", index)) + At("r", index) + At("C", index);
                double key = Feature(At("k", index)) + At("B", index);
                double decay = Decay(k), feedback = At("b", index);
                for (int v = 0; v <= Values; v++)
                {
                    double before = state[k][v], term = key * written[v];
                    state[k][v] = (decay * before) + (gain * term) + (feedback * fedBack[v]);
                    read[v] += query * (Name == "rwkv6" ? before + (At("u", (head * Keys) + k) * term) : state[k][v]);
                }
            }

            double divisor = Name switch
            {
                "gla" or "retention" or "gated-delta" => Math.Sqrt(Keys),
                "linear-attention" => read[Values],
                "mlstm" => Math.Sqrt(Keys) * (Math.Max(Math.Abs(read[Values]) / Math.Sqrt(Keys), Math.Exp(-m)) + 1e-6),
                _ => 1,
            };
            for (int v = 0; v < Values; v++)
                y[(at * Values) + v] = (read[v] / divisor) + (At("D", head) * At("x", (at * Values) + v));
        }
    }
}
