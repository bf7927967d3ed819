// The live mode: text goes out on a WebSocket as it is written, and audio plays as it comes back.

const SAMPLE_RATE = 24000, WORD_MILLISECONDS = 120, MAX_TURNS_SHOWN = 8;
const $ = (id) => document.getElementById(id);

// One context of the socket. Its heard characters are shown apart from the rest.
class Turn {
  constructor(id) {
    Object.assign(this, { id, text: "", characters: [], sources: [], isOpen: true });
    this.heard = Object.assign(document.createElement("span"), { className: "heard" });
    this.unheard = Object.assign(document.createElement("span"), { className: "unheard" });
    this.element = document.createElement("p");
    this.element.append(this.heard, this.unheard);
    this.started = performance.now();
  }

  // `at` is when this message's audio starts to play.
  addTimes({ chars, charStartTimesMs }, at) {
    chars.forEach((text, i) => this.characters.push({ text, at: at + charStartTimesMs[i] / 1000 }));
  }

  show(now) {
    // The service may add spaces, and skips what it cannot read.
    let end = 0;
    for (const { text, at } of this.characters) {
      if (at > now) break;
      const found = text.trim() || this.text[end] === text ? this.text.indexOf(text, end) : -1;
      if (found >= 0) end = found + text.length;
    }
    this.heard.textContent = this.text.slice(0, end);
    this.unheard.textContent = this.text.slice(end);
  }
}

export function setUpLive(currentSettings, showingErrors) {
  let socket = null, address = null, player = null, playsUntil = 0, count = 0;
  // The turns that may still be heard, by their ids. `pending` keeps the user's actions in order.
  const turns = new Map();
  let pending = Promise.resolve(), writing = null;
  const inOrder = (action) => (pending = pending.then(() => showingErrors(action)));
  const send = (message) => socket?.send(JSON.stringify(message));
  const openTurn = () => [...turns.values()].find((turn) => turn.isOpen);

  async function connect({ model, voice }) {
    const url = new URL(`v1/text-to-speech/${encodeURIComponent(voice)}/multi-stream-input`, location);
    url.protocol = url.protocol.replace("http", "ws");
    url.search = new URLSearchParams({ model_id: model, output_format: `pcm_${SAMPLE_RATE}` });
    if (socket && address === url.href) return;
    send({ close_socket: true });
    const opened = new WebSocket(url);
    await new Promise((resolve, reject) => {
      opened.onopen = resolve;
      opened.onerror = () => reject(new Error("The service refused the WebSocket."));
    });
    opened.onmessage = (event) => receive(JSON.parse(event.data));
    opened.onclose = () => {
      if (socket !== opened) return;
      socket = null;
      for (const turn of turns.values()) turn.isOpen = false;
    };
    [socket, address] = [opened, url.href];
  }

  async function startTurn() {
    const settings = await currentSettings();
    await connect(settings);
    const turn = new Turn(`turn-${++count}`);
    turns.set(turn.id, turn);
    $("live-turns").append(turn.element);
    if ($("live-turns").children.length > MAX_TURNS_SHOWN) $("live-turns").firstChild.remove();
    // A browser cannot give a WebSocket a header, and an address may be logged.
    const opening = { voice_settings: { speed: settings.speed }, xi_api_key: settings.key };
    send({ text: " ", context_id: turn.id, ...opening });
    return turn;
  }

  async function write(text) {
    const turn = openTurn() ?? (await startTurn());
    turn.text += text;
    send({ text, context_id: turn.id });
    showTurns();
  }

  function endTurn() {
    const turn = openTurn();
    if (!turn) return;
    turn.isOpen = false;
    send({ context_id: turn.id, flush: true });
    send({ context_id: turn.id, close_context: true });
  }

  function interrupt() {
    showTurns();
    for (const turn of turns.values()) {
      send({ context_id: turn.id, close_context: true });
      for (const source of turn.sources) source.stop();
      turn.element.classList.add("interrupted");
    }
    turns.clear();
    playsUntil = 0;
  }

  function receive(message) {
    const turn = turns.get(message.contextId);
    for (const text of message.warnings ?? []) {
      $("live-warnings").append(Object.assign(document.createElement("li"), { textContent: text }));
    }
    if (message.error && message.error !== "input_timeout_exceeded") {
      showingErrors(() => Promise.reject(new Error(message.message)));
    }
    if (turn && message.isFinal) Object.assign(turn, { isOpen: false, isFinal: true });
    if (turn && message.audio) play(turn, message);
  }

  function play(turn, { audio, alignment }) {
    const pcm = new Int16Array(Uint8Array.from(atob(audio), (byte) => byte.charCodeAt(0)).buffer);
    const buffer = new AudioBuffer({ length: pcm.length, sampleRate: SAMPLE_RATE });
    buffer.copyToChannel(Float32Array.from(pcm, (sample) => sample / 32768), 0);
    const source = new AudioBufferSourceNode(player, { buffer });
    const at = Math.max(playsUntil, player.currentTime);
    source.connect(player.destination);
    source.start(at);
    playsUntil = turn.endsAt = at + buffer.duration;
    if (!turn.sources.length) {
      const milliseconds = Math.round(performance.now() - turn.started);
      $("live-facts").textContent = `First audio ${milliseconds} ms after the turn's first word`;
    }
    turn.sources.push(source);
    if (alignment) turn.addTimes(alignment, at);
  }

  function showTurns() {
    for (const turn of turns.values()) {
      turn.show(player.currentTime);
      if (turn.isFinal && !(turn.endsAt > player.currentTime)) turns.delete(turn.id);
    }
  }

  // A browser lets audio start only from a click or a key.
  function startPlayer() {
    if (player) return;
    player = new AudioContext({ sampleRate: SAMPLE_RATE });
    setInterval(showTurns, 40);
  }

  function takeTyped(pattern) {
    startPlayer();
    const [typed] = $("live-input").value.match(pattern) ?? [""];
    $("live-input").value = $("live-input").value.slice(typed.length);
    if (typed) inOrder(() => write(typed));
  }

  $("live-input").oninput = (event) => event.isComposing || takeTyped(/^.*\s/s);
  $("live-input").onkeydown = (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    takeTyped(/^.*/s);
    inOrder(endTurn);
  };
  $("live-write").onclick = () => {
    startPlayer();
    clearInterval(writing);
    const words = $("input").value.match(/\s*\S+\s*/g) ?? [];
    inOrder(endTurn);
    writing = setInterval(() => {
      const word = words.shift();
      inOrder(word ? () => write(word) : endTurn);
      if (!word) clearInterval(writing);
    }, WORD_MILLISECONDS);
  };
  $("live-interrupt").onclick = () => {
    clearInterval(writing);
    inOrder(interrupt);
  };
}
