/** Runs tests in turn. Gives each one's name, with null or else why it failed. */
export async function outcomesOf(tests) {
  const outcomes = [];
  for (const { name, run } of tests) outcomes.push([name, await run().then(() => null, describe)]);
  return outcomes;
}

const describe = (error) => `${error}\n${error?.stack}`;
