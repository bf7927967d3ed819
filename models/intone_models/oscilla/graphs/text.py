"""The text encoder, and PL-BERT."""

from intone_models.bundles.arrays import Parameters
from intone_models.onnx_graphs import layers
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.timeline import Timeline
from intone_models.oscilla import MAX_TOKENS
from intone_models.oscilla.config import BertConfig, OscillaConfig

# The defaults of transformers' ALBERT.
_EMBEDDING, _TOKEN_TYPES, _EPSILON = 128, 2, 1e-12


def encode(tokens: Value, weights: Parameters, config: OscillaConfig) -> tuple[Value, Value]:
    """tokens [N] -> the encoded text and the context, which are one value without PL-BERT."""
    text = _encode_text(tokens, weights, config)
    if not config.bert:
        return text, text
    return text, _encode_context(tokens, weights, len(config.symbols), config.bert)


def _encode_text(tokens: Value, weights: Parameters, config: OscillaConfig) -> Value:
    """tokens [N] -> [N, channels]."""
    weights, width = weights / "text_encoder", config.text_encoder.channels
    time = Timeline(tokens.size())
    x = layers.embedding(tokens, weights / "embedding", len(config.symbols), width)
    for index in range(config.text_encoder.layers):
        x = time.conv(x, weights / "convs" / index, width, width, 5)
        x = layers.layer_norm(x, weights / "norms" / index, width).op("LeakyRelu", alpha=0.2)
    return layers.bilstm(x, weights / "lstm", width, width)


def _encode_context(tokens: Value, weights: Parameters, symbols: int, config: BertConfig) -> Value:
    """tokens [N] -> [N, channels]. Beyond `MAX_TOKENS`, tokens attend only within equal pieces."""
    pieces = (tokens.size() + (MAX_TOKENS - 1)) / MAX_TOKENS
    places, piece_size = tokens.size().range(), (tokens.size() + pieces - 1) / pieces
    piece = places / piece_size
    mask = piece.reshape(-1, 1).op("Equal", piece).where(0.0, float("-inf"))

    tables, width = weights / "bert.albert.embeddings", config.channels
    positions = places - piece * piece_size
    x = layers.embedding(tokens, tables / "word_embeddings", symbols, _EMBEDDING)
    x += tables.take("token_type_embeddings.weight", _TOKEN_TYPES, _EMBEDDING)[0]
    x += layers.embedding(positions, tables / "position_embeddings", MAX_TOKENS, _EMBEDDING)
    x = layers.layer_norm(x, tables / "LayerNorm", _EMBEDDING, _EPSILON)
    weights /= "bert.albert.encoder"
    x = layers.linear(x, weights / "embedding_hidden_mapping_in", _EMBEDDING, width)
    for _ in range(config.layers):
        x = _albert_layer(x, mask, weights / "albert_layer_groups.0.albert_layers.0", config)
    return x


def _albert_layer(x: Value, mask: Value, weights: Parameters, config: BertConfig) -> Value:
    width, inner, own = config.channels, config.feed_forward, weights / "attention"
    query, key, value = (layers.linear(x, own / n, width, width) for n in ("query", "key", "value"))
    attended = layers.attention(query, key, value, config.heads, width // config.heads, mask)
    x += layers.linear(attended, own / "dense", width, width)
    x = layers.layer_norm(x, own / "LayerNorm", width, _EPSILON)
    hidden = layers.tanh_gelu(layers.linear(x, weights / "ffn", width, inner))
    x += layers.linear(hidden, weights / "ffn_output", inner, width)
    return layers.layer_norm(x, weights / "full_layer_layer_norm", width, _EPSILON)
