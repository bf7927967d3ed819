const $ = (id) => document.getElementById(id);
const GRADES = ["Bad", "Poor", "Fair", "Good", "Excellent"];
// Each choice's label, and the scores that it gives the trial's clips.
const CHOICES = {
  mos: GRADES.map((grade, index) => [`${index + 1} ${grade}`, [index + 1]]),
  ab: [["A", [2, 0]], ["No preference", [1, 1]], ["B", [0, 2]]],
  mushra: [],
};

localStorage.listener ??= Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) =>
  byte.toString(16).padStart(2, "0"),
).join("");
const listener = `listeners/${localStorage.listener}`;
let players = [];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function call(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return response;
}

function showError(message) {
  $("error").hidden = !message;
  $("error").textContent = message;
}

async function makePlayer(path, label, keepsPosition) {
  const audio = new Audio(URL.createObjectURL(await (await call(path)).blob()));
  const button = element("button", { type: "button", ariaPressed: "false" }, label);
  audio.onplay = audio.onpause = () => (button.ariaPressed = String(!audio.paused));
  button.onclick = () => {
    const playing = players.find((player) => !player.audio.paused)?.audio;
    playing?.pause();
    if (playing === audio) return;
    audio.currentTime = keepsPosition && playing ? playing.currentTime : 0;
    audio.play();
  };
  return { audio, button };
}

async function show(state) {
  const { kind, trial, clips } = state;
  for (const { audio } of players) {
    audio.pause();
    URL.revokeObjectURL(audio.src);
  }
  $("trial").hidden = true;
  $("thanks").hidden = trial !== null;
  $("progress").value = state.done / state.total;
  if (trial === null) return void ($("count").textContent = "");

  const path = `${listener}/trials/${trial}`;
  const isMushra = kind === "mushra";
  const labels = Array.from({ length: clips }, (_, n) =>
    clips > 1 ? `Play ${String.fromCharCode(65 + n)}` : "Play",
  );
  if (isMushra) labels.push("Play the reference");
  players = await Promise.all(
    labels.map((label, n) => makePlayer(`${path}/clips/${n}?test=${state.test}`, label, isMushra)),
  );

  // What has been chosen but not yet sent also survives a reload.
  const key = `${location.pathname}/${state.test}/${trial}`;
  const draft = JSON.parse(localStorage.draft ?? "{}");
  let scores = draft.key === key ? draft.scores : Array(clips).fill(null);
  const heard = new Set();
  function update() {
    localStorage.draft = JSON.stringify({ key, scores });
    const [isHeard, isRated] = [heard.size === players.length, !scores.includes(null)];
    const toHear = isMushra ? "Play every clip." : "Listen to the end first.";
    $("hint").textContent = !isHeard ? toHear : isRated ? "" : "Now give your answer.";
    $("next").disabled = !(isHeard && isRated);
  }
  for (const player of players) {
    player.audio.addEventListener(isMushra ? "play" : "ended", () => update(heard.add(player)));
  }

  function slider({ button }, n) {
    const input = element("input", { type: "range", min: 0, max: 100, value: scores[n] ?? 50 });
    const output = element("output", {});
    const describe = (score) =>
      (output.value = score === null ? "Not rated" : `${score} ${GRADES[Math.min(4, Math.floor(score / 20))]}`);
    input.ariaLabel = `Score of ${labels[n].at(-1)}`;
    input.oninput = input.onclick = () => update(describe((scores[n] = input.valueAsNumber)));
    describe(scores[n]);
    return element("div", { className: "rated" }, button, input, output);
  }
  function choice([label, given]) {
    const checked = String(given) === String(scores);
    const onchange = () => update((scores = given));
    const input = element("input", { type: "radio", name: "choice", checked, onchange });
    return element("label", {}, input, ` ${label}`);
  }
  const buttons = players.map((player) => player.button);
  $("clips").replaceChildren(
    ...(isMushra ? [buttons.at(-1), ...players.slice(0, -1).map(slider)] : buttons),
  );
  $("choices").replaceChildren(...CHOICES[kind].map(choice));
  $("question").textContent = state.question;
  $("caption").textContent = state.caption;
  $("caption").hidden = !state.caption;
  $("count").textContent = `${state.done + 1} of ${state.total}`;
  $("trial").onsubmit = async (event) => {
    event.preventDefault();
    $("trial").inert = true;
    const headers = { "Content-Type": "application/json" };
    try {
      await call(`${path}?test=${state.test}`, { method: "PUT", headers, body: JSON.stringify({ scores }) });
    } catch (error) {
      $("trial").inert = false;
      const advice = "Press Next again in a moment, or else reload this page.";
      return showError(`Your answer was not saved: ${error.message}. ${advice}`);
    }
    load();
  };
  update();
  $("trial").hidden = $("trial").inert = false;
}

async function load() {
  try {
    showError("");
    await show(await (await call(listener)).json());
  } catch (error) {
    showError(`The test could not be loaded: ${error.message}. Reload this page in a moment.`);
  }
}

load();
