using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

/// <summary>Inputs in the forms that other libraries take them in.</summary>
public sealed class InputConventionTests
{
    private static readonly TensorData Ids = TensorData.From([1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 2, 1], 2, 6);

    [Test]
    public void Sequence_numbers_and_a_padding_mask_cut_where_reset_flags_would(
        [EveryDevice] TestDevice device, [Values("seq_idx", "attention_mask")] string name)
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, device.Device);
        long[] labels = name == "seq_idx" ? [0, 0, 1, 1, 1, 2, 5, 5, 5, 5, 6, 6] : [0, 0, 1, 1, 1, 0, 1, 1, 1, 1, 0, 0];
        int[] flags = [0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 0];
        var options = new CallOptions { TileSteps = 2 };

        model.Run(new ModelInputs { InputIds = Ids, [name] = TensorData.From(labels, 2, 6) }, options).ShouldMatch(
            model.Run(new ModelInputs { InputIds = Ids, Reset = TensorData.From(flags, 2, 6) }, options), 0);
    }

    [Test]
    public void Sequence_numbers_are_refused_as_flags_and_in_a_stream()
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);
        var numbers = TensorData.From([0, 0, 1, 1, 2, 2, 0, 0, 1, 1, 2, 2], 2, 6);

        model.Invoking(one => one.Run(new ModelInputs { InputIds = Ids, Reset = numbers }))
            .Should().Throw<InputException>().WithMessage("reset is 2 at step 4*seq_idx*");
        model.StartRun().Invoking(flow => flow.Push(new ModelInputs { InputIds = Ids, SeqIdx = numbers }, new()))
            .Should().Throw<InputException>().WithMessage("*no seq_idx*'reset'*");
    }

    [Test]
    public void Fewer_key_heads_and_one_decay_a_head_are_repeated(
        [EveryDevice] TestDevice device,
        [Values("gla", "retention", "rwkv6", "linear-attention", "mlstm")] string name)
    {
        var random = new Random(1);
        TensorData q = random.Noise(1, 5, 4, 2), k = random.Noise(1, 5, 2, 2), decay = random.Uniform(-1, 0, 1, 5, 4);
        float[] keys = k.ToArray<float>(), decays = decay.ToArray<float>();
        TensorSet Inputs(bool full)
        {
            var x = new TensorSet { [name == "rwkv6" ? "r" : "q"] = q, ["v"] = q };
            x["k"] = full ? Fill(index => keys[(index / 4 * 2) + (index % 2)], 1, 5, 4, 2) : k;
            var byKey = full ? Fill(index => decays[index / 2], 1, 5, 4, 2) : decay;
            x.Put(name == "gla" ? "g" : "w", name is "gla" or "rwkv6" ? byKey : null);
            x.Put("u", name == "rwkv6" ? Constant(0.5, 4, 2) : null);
            x.Put("i", name == "mlstm" ? decay : null);
            x.Put("f", name == "mlstm" ? decay : null);
            return x;
        }

        var scan = Operator.Open(name, device.Device);

        scan.Evaluate(Derivative.Run, Inputs(full: false))
            .ShouldMatch(scan.Evaluate(Derivative.Run, Inputs(true)), 1e-6);
    }

    [Test]
    public void A_custom_operator_may_use_the_names_that_the_library_does()
    {
        var x = new TensorSet
        {
            ["x"] = Constant(1, 2, 3, 4),
            ["w"] = Constant(1, 5, 4),
            ["attention_mask"] = Fill(index => index % 2, 2, 3),
        };

        new Namesake(TestDevice.Cpu).Run(x).Y.ToArray<float>().Chunk(5).Select(row => row[0])
            .Should().Equal(0, 8, 0, 4, 0, 12);
    }

    private sealed class Namesake(Device device) : CustomOperator<TensorSet>(device)
    {
        protected override void Define(Formula formula)
        {
            var x = formula.Input("x", "steps").Project(formula.Weight("w", "sequences", "steps"));
            var sums = formula.LinearScan((0 * x) + 1, x).Y;
            formula.Output("y", sums * formula.Input("attention_mask"), "sequences");
        }
    }
}
