// Pitch by YIN (de Cheveigné and Kawahara, 2002), measured in the audio that was received.

export const STEP_SECONDS = 0.01;
const DECIMATION = 3, LOWEST_HZ = 60, HIGHEST_HZ = 600, THRESHOLD = 0.3, SILENCE = 1e-5;

/** Hertz at each step, and 0 where unvoiced. */
export function trackPitch(pcm, sampleRate) {
  const rate = sampleRate / DECIMATION;
  const audio = Float32Array.from({ length: pcm.length / DECIMATION }, (_, index) => {
    const around = pcm.subarray(index * DECIMATION, (index + 2) * DECIMATION);
    return around.reduce((sum, value) => sum + value, 0) / around.length / 32768;
  });
  const maxLag = Math.ceil(rate / LOWEST_HZ);
  const track = Array.from({ length: audio.length / rate / STEP_SECONDS }, (_, step) => {
    const start = Math.round(step * STEP_SECONDS * rate) - maxLag;
    const frame = audio.subarray(Math.max(start, 0), start + 2.5 * maxLag);
    const lag = frame.length > 2 * maxLag ? period(frame, maxLag) : 0;
    return lag > rate / HIGHEST_HZ ? rate / lag : 0;
  });
  // A value that few of its neighbours agree with is noise.
  return track.map((hertz, step) => {
    const around = track.slice(Math.max(step - 3, 0), step + 4);
    return around.filter((other) => Math.abs(Math.log2(hertz / other)) < 0.25).length > 3 ? hertz : 0;
  });
}

function period(frame, maxLag) {
  const size = frame.length - maxLag, dips = [1];
  if (frame.reduce((sum, value) => sum + value * value, 0) / frame.length < SILENCE) return 0;
  for (let lag = 1, total = 0; lag <= maxLag; lag++) {
    let difference = 0;
    for (let i = 0; i < size; i++) difference += (frame[i] - frame[i + lag]) ** 2;
    total += difference;
    dips.push((difference * lag) / total);
    const [before, dip, after] = dips.slice(-3);
    if (dip < THRESHOLD && after > dip) {
      return lag - 1 + (before - after) / (2 * (before - 2 * dip + after));
    }
  }
  return 0;
}
