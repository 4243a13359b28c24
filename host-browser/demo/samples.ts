/** Two versions of a made-up model. The second has a layer added, and two retrained. */
export function sampleVersions(): File[] {
  const layers = Array.from({ length: 32 }, randomLayer);
  const revised = layers.with(19, randomLayer()).with(28, randomLayer());
  return [
    new File(layers, "model-v1.bin"),
    new File(revised.toSpliced(8, 0, randomLayer()), "model-v2.bin"),
  ];
}

function randomLayer(): Float32Array<ArrayBuffer> {
  return new Float32Array(1 << 16).map(() => (Math.random() - Math.random()) / 10);
}
