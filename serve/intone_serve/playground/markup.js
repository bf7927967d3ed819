// The predicted phrases, each with its changes and the break after it, and their SSML.

const percent = (ratio) => `${ratio < 1 ? "−" : "+"}${Math.abs(100 * (ratio - 1)).toFixed(1)}%`;

function element(name, className, ...children) {
  const node = Object.assign(document.createElement(name), { className });
  node.append(...children);
  return node;
}

export function showMarkup(phrases, source, { spans, ssml }) {
  phrases.replaceChildren();
  for (const span of spans) {
    const changes = ["pitch", "rate", "volume"].map((name) => `${name} ${percent(span[name])}`);
    const words = element("span", "words", span.text);
    phrases.append(element("span", "phrase", words, element("small", "", changes.join(" · "))));
    const milliseconds = Math.round(1000 * span.break_seconds);
    if (milliseconds) phrases.append(element("span", "pause", `${milliseconds} ms`));
  }
  source.textContent = ssml;
}
