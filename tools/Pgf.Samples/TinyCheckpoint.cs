using System.Text.Json;

namespace Pgf.Samples;

/// <summary>Trains a tiny Mamba and a BPE vocabulary on sentences whose second word decides their last.</summary>
internal static class TinyCheckpoint
{
    private static readonly string[] Sentences =
    [
        .. from pair in new[] { ("cat", "fish"), ("cow", "grass"), ("dog", "bones"), ("owl", "mice") }
           from place in new[] { "barn", "door", "gate" }
           select $"The {pair.Item1} by the {place} eats {pair.Item2}.",
    ];

    public static void Write(string folder, Device device)
    {
        string json = LearnTokenizer();
        var tokenizer = TextModel.ParseTokenizer(json);

        // Each word is one token, so the sentences are equally long.
        int[][] rows = [.. Sentences.Select(text => tokenizer.EncodeToIds(text + TextModel.EndOfText).ToArray())];
        TensorData Ids(Range steps) =>
            TensorData.From(rows.SelectMany(row => row[steps]).ToArray(), rows.Length, rows[0].Length - 1);
        var batch = new Batch(new ModelInputs { InputIds = Ids(..^1) }, Ids(1..));

        using var untrained = Model.Create(new ModelDesign("mamba") { Tokens = tokenizer.Vocabulary.Count }, device);
        using var trainer = new Trainer(untrained, Loss.CrossEntropy, new AdamW { LearningRate = 0.01, ClipNorm = 1 });
        for (int step = 0; step < 200; step++)
            trainer.Step(batch);
        using var trained = trainer.ToModel();
        trained.Save(folder);
        File.WriteAllText(Path.Combine(folder, "tokenizer.json"), json);
    }

    /// <summary>Merges the commonest pair of neighbours until every word is whole.</summary>
    private static string LearnTokenizer()
    {
        // A byte that is a visible character of Latin-1 stands for itself. The other 68 take U+0100 on; a space is Ġ.
        List<string> tokens = [TextModel.EndOfText, .. Enumerable.Range('!', 0x144 - '!')
            .Where(code => code is <= '~' or (> 0xA0 and not 0xAD)).Select(char.ConvertFromUtf32)];
        List<string> merges = [];
        List<string>[] words = [.. Sentences.SelectMany(text => TextModel.Words().Matches(text))
            .Select(word => word.Value.Replace(' ', 'Ġ').Select(letter => $"{letter}").ToList())];
        while (words.Any(word => word.Count > 1))
        {
            var (left, right) = words.SelectMany(word => word.Zip(word.Skip(1))).CountBy(pair => pair)
                .MaxBy(pair => pair.Value).Key;
            merges.Add($"{left} {right}");
            tokens.Add(left + right);
            foreach (var word in words)
            {
                for (int place = 0; place + 1 < word.Count; place++)
                {
                    if ((word[place], word[place + 1]) != (left, right))
                        continue;
                    word[place] += right;
                    word.RemoveAt(place + 1);
                }
            }
        }

        var vocab = tokens.Distinct().Index().ToDictionary(token => token.Item, token => token.Index);
        return JsonSerializer.Serialize(new
        {
            added_tokens = new[] { new { id = 0, content = TextModel.EndOfText } },
            pre_tokenizer = new { type = "ByteLevel" },
            model = new { type = "BPE", vocab, merges },
        });
    }
}
