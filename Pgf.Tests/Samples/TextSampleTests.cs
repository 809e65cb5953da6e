using Pgf.Samples;
using Pgf.Tests.Support;

namespace Pgf.Tests.Samples;

public sealed class TextSampleTests
{
    private TemporaryFolder _checkpoint;

    [OneTimeSetUp]
    public void Train()
    {
        _checkpoint = new();
        TinyCheckpoint.Write(_checkpoint.Path, TestDevice.Cpu);
    }

    [OneTimeTearDown]
    public void Delete() => _checkpoint.Dispose();

    [TestCase("The cat by the barn", " eats fish.")]
    [TestCase("The dog by the gate eats", " bones.")]
    public void Generation_completes_a_sentence_and_stops(string prompt, string rest) =>
        Printed(TextGeneration.Run, prompt).Trim().Should().Be(prompt + rest);

    [Test]
    public void Attribution_gives_each_token_a_share_and_the_shares_add_up() =>
        Printed(PromptAttribution.Run, "The cow by the door eats").Should()
            .MatchRegex(@"is ' grass'.*\n( +-?\d+\.\d{3} '.*'\r?\n){6}They add up to \S+ within 0\.\d ?%");

    [TestCase("The cow")]
    [TestCase("naïve  牛 🐄\n\tcafé's<|endoftext|>")]
    public void Any_text_comes_back_from_its_tokens(string text)
    {
        var tokenizer = TextModel.ParseTokenizer(File.ReadAllText(_checkpoint["tokenizer.json"]));

        tokenizer.Decode(tokenizer.EncodeToIds(text)).Should().Be(text);
    }

    [Test]
    public void Merges_may_be_pairs_and_the_longest_added_token_wins()
    {
        var tokenizer = TextModel.ParseTokenizer("""
            {
              "added_tokens": [{ "id": 4, "content": "  " }, { "id": 5, "content": "   " }],
              "pre_tokenizer": { "type": "ByteLevel" },
              "model": { "type": "BPE", "vocab": { "a": 0, "b": 1, "ab": 2, "Ġ": 3 }, "merges": [["a", "b"]] }
            }
            """);

        tokenizer.EncodeToIds("ab   b a").Should().Equal(2, 5, 1, 3, 0);
        tokenizer.Decode([2, 5, 1, 3, 0]).Should().Be("ab   b a");
    }

    [Test]
    public void Another_kind_of_tokenizer_is_refused() =>
        FluentActions.Invoking(() => TextModel.ParseTokenizer("""{ "model": { "type": "Unigram" } }"""))
            .Should().Throw<InputException>().WithMessage("*byte-level BPE*");

    private string Printed(Action<Device, TextWriter, string[]> sample, string prompt)
    {
        using var output = new StringWriter();
        sample(TestDevice.Cpu, output, [prompt, _checkpoint.Path]);
        return output.ToString();
    }
}
