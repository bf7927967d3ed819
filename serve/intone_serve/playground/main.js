// The form, the request and the player. Text from the user or the server is only ever set as text.

import { drawChart } from "./chart.js";
import { setUpLive } from "./live.js";
import { showMarkup } from "./markup.js";
import { trackPitch } from "./pitch.js";

const EXAMPLES = {
  text: "Thank you for calling. Your order of $42.50 will arrive at 9:05 pm.",
  ssml: `<speak>
  Your train leaves at <prosody pitch="+4st" rate="75%">nine fifteen</prosody>.
  <break time="600ms"/><mark name="platform"/>
  Go to platform <say-as interpret-as="characters">B2</say-as>, <emphasis>right now</emphasis>.
</speak>`,
  french:
    "Bonjour à tous. Le train de Lyon, qui devait partir ce matin, aura un peu de retard " +
    "à cause de la neige. Merci de votre patience.",
};
const WAV_HEADER_BYTES = 44;
const $ = (id) => document.getElementById(id);
const nameOf = (voice) => voice?.model.split("/")[0];
const audio = $("audio");
// `shown` is the result in the player. `comparison` holds the results with and without markup.
let voices = [], shown = null, comparison = null;

function request() {
  const voice = voices[$("voice").value];
  const emotion = $("emotion").value || undefined, speed = Number($("speed").value);
  const input = $("input").value;
  // A name stays valid after a rollout, so a copied command names a version only if it must.
  const isAmbiguous = voices.some((v) => nameOf(v) === nameOf(voice) && v.model !== voice.model);
  const model = isAmbiguous ? voice.model : nameOf(voice);
  const auto_prosody = $("auto").checked || undefined;
  const instructions = $("instructions").value.trim() || undefined;
  const options = { emotion, speed, instructions, auto_prosody };
  return { model, voice: voice?.id, ...options, response_format: "wav", input };
}

async function call(path, body) {
  const headers = { "Content-Type": "application/json" };
  if ($("key").value) headers.Authorization = `Bearer ${$("key").value}`;
  const response = await fetch(path, { method: body ? "POST" : "GET", headers, body });
  if (response.ok) return response.json();
  if (response.status === 401) {
    $("key-field").hidden = false;
    throw new Error($("key").value ? "That API key is wrong." : "This service needs an API key.");
  }
  const problem = await response.json().catch(() => null);
  throw new Error(problem?.error.message ?? `The service answered ${response.status}.`);
}

async function showingErrors(action) {
  $("error").hidden = true;
  try {
    await action();
  } catch (error) {
    Object.assign($("error"), { hidden: false, textContent: error.message });
  }
  showCurl();
}

async function loadVoices() {
  const before = voices[$("voice").value];
  voices = (await call("v1/audio/voices")).data;
  const options = voices.map((v, i) => new Option(`${v.id} · ${v.language} · ${v.model}`, i));
  $("voice").replaceChildren(...options);
  const same = (key) => voices.findIndex((v) => v.id === before?.id && key(v) === key(before));
  $("voice").value = [same((v) => v.model), same(nameOf), 0].find((index) => index >= 0);
  showEmotions();
  $("instructions-field").hidden = !(await call("v1/style/models")).data.length;
}

function showEmotions() {
  const { emotions } = voices[$("voice").value], before = $("emotion").value;
  $("emotion-field").hidden = !emotions.length;
  $("emotion").replaceChildren(new Option("none", ""), ...emotions.map((e) => new Option(e)));
  $("emotion").value = emotions.includes(before) ? before : "";
}

function showCurl() {
  const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  $("speed-shown").value = Number($("speed").value).toFixed(2);
  $("curl").textContent = [
    `curl --fail-with-body ${quoted(new URL("v1/audio/speech", location).href)} -o speech.wav`,
    ...($("key-field").hidden ? [] : ['-H "Authorization: Bearer $INTONE_API_KEY"']),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request()))}`,
  ].join(" \\\n  ");
}

async function speak() {
  // A rollout may have changed the versions since the page was opened.
  await loadVoices();
  const body = request(), first = await synthesise(body);
  const isCompared = body.auto_prosody && !/^\s*<(speak|\?xml|!--)/.test(body.input);
  comparison = isCompared && {
    with: first,
    without: await synthesise({ ...body, auto_prosody: false }),
    language: voices[$("voice").value].language,
  };
  if (comparison) await writeMarkup();
  $("markup").hidden = $("comparison").hidden = !comparison;
  play(first);
}

async function synthesise(body) {
  const started = performance.now();
  const speech = await call("v1/audio/speech", JSON.stringify({ ...body, timestamps: true }));
  return { body, speech, milliseconds: Math.round(performance.now() - started) };
}

async function writeMarkup() {
  // The model that auto_prosody chose: the first for the voice's language, or else the first.
  const { data } = await call("v1/ssml/models"), family = (code) => code.split("-")[0];
  const wanted = family(comparison.language);
  const isKnown = data.some((m) => m.languages.map(family).includes(wanted));
  const body = { input: comparison.with.body.input, dialect: $("dialect").value };
  if (isKnown) body.language = comparison.language;
  showMarkup($("phrases"), $("ssml"), await call("v1/ssml", JSON.stringify(body)));
}

function play(result) {
  const { body, speech, milliseconds } = result;
  for (const name of ["with", "without"]) $(name).ariaPressed = result === comparison?.[name];
  const wav = Uint8Array.from(atob(speech.audio), (byte) => byte.charCodeAt(0));
  const sampleRate = new DataView(wav.buffer).getUint32(24, true);

  $("result").hidden = false;
  const seconds = speech.seconds.toFixed(1);
  $("facts").textContent = `${seconds} s from ${speech.model}, in ${milliseconds} ms`;
  $("warnings").replaceChildren(...speech.warnings.map((text) => element("li", text)));
  const track = trackPitch(new Int16Array(wav.buffer, WAV_HEADER_BYTES), sampleRate);
  const chart = drawChart($("pitch"), track, speech);
  shown = { words: speech.words, spans: showWords(body.input, speech.words), chart };
  URL.revokeObjectURL(audio.src);
  audio.src = URL.createObjectURL(new Blob([wav], { type: "audio/wav" }));
  // A browser may refuse to start by itself; the player's own button then does.
  audio.play().catch(() => {});
}

function element(name, textContent) {
  return Object.assign(document.createElement(name), { textContent });
}

function showWords(input, words) {
  // The offsets count code points, which JavaScript's own indices do not.
  const characters = [...input], between = (from, to) => characters.slice(from, to).join("");
  let done = 0;
  $("words").replaceChildren();
  const spans = words.map((word) => {
    const span = element("span", between(word.start, word.end));
    span.onclick = () => playFrom(word.start_seconds);
    $("words").append(between(done, word.start), span);
    done = word.end;
    return span;
  });
  $("words").append(between(done));
  return spans;
}

function playFrom(seconds) {
  audio.currentTime = Math.max(seconds, 0);
  audio.play();
}

function highlightWord() {
  const time = audio.currentTime;
  shown.words.forEach((word, index) => {
    const now = word.start_seconds <= time && time < word.end_seconds;
    for (const part of [shown.spans, shown.chart.boxes]) part[index].classList.toggle("now", now);
  });
  shown.chart.moveTo(time);
}

function highlightWhilePlaying() {
  highlightWord();
  if (!audio.paused) requestAnimationFrame(highlightWhilePlaying);
}

audio.onplay = highlightWhilePlaying;
audio.onseeked = highlightWord;
$("pitch").onclick = (event) => playFrom(shown.chart.timeAt(event));
for (const name of ["with", "without"]) $(name).onclick = () => play(comparison[name]);
$("dialect").onchange = () => showingErrors(writeMarkup);
$("voice").oninput = showEmotions;
$("key").onchange = () => showingErrors(loadVoices);
$("form").oninput = showCurl;
$("form").onsubmit = async (event) => {
  event.preventDefault();
  $("speak").disabled = true;
  await showingErrors(speak);
  $("speak").disabled = false;
};
$("input").onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) $("speak").click();
};
$("copy").onclick = async () => {
  getSelection().selectAllChildren($("curl"));
  // A page on plain HTTP has no clipboard, unless it is on this machine.
  if (navigator.clipboard) await navigator.clipboard.writeText($("curl").textContent);
  else document.execCommand("copy");
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
};
for (const button of document.querySelectorAll("[data-example]")) {
  button.onclick = () => {
    $("input").value = EXAMPLES[button.dataset.example];
    $("auto").checked = button.dataset.example === "french";
    const french = voices.findIndex((voice) => voice.language.startsWith("fr"));
    if ($("auto").checked && french >= 0) {
      $("voice").value = french;
      showEmotions();
    }
    showCurl();
  };
}
setUpLive(async () => {
  await loadVoices();
  return { ...request(), key: $("key").value };
}, showingErrors);
$("input").value ||= EXAMPLES.text;
showingErrors(loadVoices);
