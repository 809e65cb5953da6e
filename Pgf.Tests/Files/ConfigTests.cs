using System.Text;
using Pgf.Files;
using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class ConfigTests
{
    [TestCase("{'model_type': 'mamba2', 'time_step_limit': [0.5, Infinity], 'time_step_min': 0.001}", 8)]
    [TestCase("{'model_type': 'mamba2', 'time_step_limit': [0.5, {'__float__': 'Infinity'}], 'n_groups': 2.0}", 2)]
    [TestCase("{'model_type': 'mamba2', 'time_step_limit': [5E-1, null], 'norm_before_gate': true, 'x': NaN}", 8)]
    [TestCase("{'model_type': 'mamba2', 'time_step_limit': ['0.5', 'Infinity'], 'hidden_act': 'SiLU'}", 8)]
    [TestCase("{ // a 'quote\n 'note': '\\\\', /* ' */ 'model_type':'mamba2', 'time_step_limit':[0.5, Infinity,],}", 8)]
    [TestCase("{'d_model': 4, 'ssm_cfg': {'layer': 'Mamba2', 'dt_limit': [0.5, Infinity]}, 'attn_layer_idx': []}", 1)]
    [TestCase("{'d_model':4, 'ssm_cfg': {'layer':'Mamba2', 'dt_limit':[0.5, Infinity], 'ngroups':4, 'd_ssm':8}}", 4)]
    public void Each_layout_and_spelling_of_infinity_gives_the_same_limits(string json, int groups) =>
        Read(json).Should().StartWith($"mamba2 {groups} 1E-05 0.5 Infinity");

    [Test]
    public void The_encoding_does_not_matter(
        [Values("utf-8", "utf-16", "utf-16BE", "utf-32", "utf-32BE", "latin1")] string name, [Values] bool marked)
    {
        var encoding = Encoding.GetEncoding(name);
        byte[] text = encoding.GetBytes(
            "\r\n{\"note\": \"café\",\r\n\"model_type\": \"falcon_mamba\", \"mixer_rms_eps\": 1e-3}\r\n");

        Read([.. marked ? encoding.GetPreamble() : [], .. text]).Should().StartWith("falcon-mamba 0.001");
    }

    [TestCase("{'model_type': 'jamba'}", "*'model_type' is 'jamba'*falcon_mamba*mamba2*")]
    [TestCase("{'model_type': 'NaN Infinity'}", "*'NaN Infinity'*")]
    [TestCase("{'model_type': 'mamba', 'hidden_act': 'gelu'}", "*activation*gelu*")]
    [TestCase("{'model_type': 'mamba', 'quantization_config': {'bits': 4}}", "*quantised*")]
    [TestCase("{'n_layer': 2, 'attn_layer_idx': [\n1\n]}", "*attention layers*attn_layer_idx*")]
    [TestCase("{'ssm_cfg': {'layer': 'Mamba4'}}", "*ssm_cfg.layer is 'Mamba4'*")]
    [TestCase("{'ssm_cfg': {'layer': 'Mamba2', 'norm_before_gate': true}}", "*norm before its gate*")]
    [TestCase("{'ssm_cfg': {'layer': 'Mamba2', 'rmsnorm': false}}", "*without its gated norm*")]
    [TestCase("{'ssm_cfg': {'layer': 'Mamba2', 'D_has_hdim': true}}", "*ssm_cfg.D_has_hdim*")]
    [TestCase("{'d_model': 4, 'ssm_cfg': {'layer': 'Mamba2', 'd_ssm': 4}}", "*gated MLP*")]
    [TestCase("{'model_type': 'mamba2', 'n_groups': 0}", "*'n_groups' is '0'*")]
    [TestCase("{'model_type': 'mamba2', 'time_step_limit': [2, 1]}", "*'time_step_limit'*")]
    [TestCase("{'model_type': 'mamba', 'layer_norm_epsilon': NaN}", "*'layer_norm_epsilon' is 'NaN'*a number*")]
    [TestCase("{'model_type': 'mamba', 'pgf_format': '2'}", "*version '2'*")]
    [TestCase("{'architectures': ['FalconMambaForCausalLM']}", "*'model_type' is missing*")]
    [TestCase("{\n'a': 1\n'b': 2}", "*line 3, column 1*")]
    [TestCase("[]", "*Expected a JSON object*")]
    public void What_Pgf_lacks_or_cannot_read_is_refused_by_name(string json, string message) =>
        ShouldRefuse(() => Read(json), message);

    [Test]
    public void A_config_that_names_no_model_leaves_the_kind_to_the_tensors() =>
        Read("{'learning_rate': 1}").Should().Be("mamba language model 1E-05");

    [Test]
    public void Deep_and_endless_lists_stop_at_their_limits()
    {
        ShouldRefuse(() => Read("{'a':" + new string('[', 100_000)), "*depth*64*");
        ShouldRefuse(() => Read("{'a':[" + string.Concat(Enumerable.Repeat("0,", 2_000_000))), "*2000000 values*");
    }

    [TestCase(
        "tokenizer.json",
        "{'model': {'vocab': {'[UNK]': 0, 'a': 3, 'ac': 4}}, 'added_tokens': [{'id': 5, 'content': 'n'}]}",
        "a3 n5")]
    [TestCase("tokenizer.json", "{'model': {'vocab': [['<unk>', 0.0], ['A', -1.5], ['C', -1.5]]}}", "A1 C2")]
    [TestCase("vocab.json", "{'<pad>': 0, 'A': 2, 'T': 1}", "A2 T1")]
    [TestCase("vocab.txt", "\uFEFF<cls>\r\n\r\nA \r\nAC\r\nG", "A2 G4")]
    [TestCase("tokenizer_config.json", "{'tokenizer_class': 'HyenaDNATokenizer'}", "A7 C8 G9 T10 N11")]
    [TestCase("tokenizer_config.json", "{'char_ords': [65, 84], 'model_max_length': 9}", "A7 T8")]
    [TestCase(
        "tokenizer_config.json",
        "{'characters': ['A', 'U'], 'added_tokens_decoder': {'9': {'content': '[UNK]'}}}",
        "A10 U11")]
    [TestCase("tokenizer_config.json", "{'tokenizer_class': 'GPTNeoXTokenizer'}", null)]
    public void Letters_come_from_the_tokenizers_files(string name, string contents, string? expected)
    {
        using var folder = new TemporaryFolder();
        folder.WriteJson(name, contents);
        var letters = TokenizerFiles.Read(CompanionFiles.Read(folder.Path), 12)?.Letters;

        string? actual = letters is null ? null : string.Join(' ', letters.Select(pair => $"{pair.Key}{pair.Value}"));
        actual.Should().Be(expected);
    }

    [TestCase("tokenizer_config.json", "{'tokenizer_class': 'CaduceusTokenizer'}", 3, null)]
    [TestCase("tokenizer.json", "{'model': {'vocab': {'[PAD]': 0, '[MASK]': 1, 'a': 3}}}", 1, null)]
    [TestCase("vocab.txt", "A\n<mask>\nACGTAC\n", 1, "ACGTAC")]
    [TestCase("vocab.json", "{'A': 0, '[MASK]': 12, 'ac': 2}", null, "ac")]
    public void The_mask_and_tokens_of_several_bases_are_found(string name, string contents, int? mask, string? word)
    {
        using var folder = new TemporaryFolder();
        folder.WriteJson(name, contents);
        var vocabulary = TokenizerFiles.Read(CompanionFiles.Read(folder.Path), 12)!;

        (vocabulary.Mask, vocabulary.Word).Should().Be((mask, word));
    }

    [Test]
    public void A_letter_beyond_the_embeddings_is_refused()
    {
        using var folder = new TemporaryFolder();
        folder.WriteJson("vocab.json", "{'A': 7}");
        ShouldRefuse(() => TokenizerFiles.Read(CompanionFiles.Read(folder.Path), 7), "*'A' the id 7*only 7 tokens*");
    }

    private static string Read(string json) => Read(Encoding.UTF8.GetBytes(json.Replace('\'', '"')));

    /// <summary>The signature of the model that a config describes.</summary>
    private static string Read(byte[] config)
    {
        using var folder = new TemporaryFolder();
        folder.Write("config.json", config);
        TensorFile.Save(folder["model.safetensors"], Named((MambaStack.EmbeddingsName, Ramp(12, 4))));
        using var checkpoint = Checkpoint.Open(folder.Path);
        return ModelCatalog.Read(checkpoint, new Dictionary<string, string>()).Architecture.Signature;
    }
}
