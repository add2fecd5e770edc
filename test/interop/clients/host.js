// Runs one scenario of an unmodified client library in a process of its own, where the realm's CA is trusted as users
// would trust it. The test, at the other end of the channel, stands for the person at the browser.
import { once } from 'node:events';

export const given = JSON.parse(process.env.SCENARIO);

export async function asUser(task) {
  process.send(task);
  return (await once(process, 'message'))[0];
}

export async function runScenario(scenarios) {
  console.log(JSON.stringify(await scenarios[given.name]()));
  process.disconnect();
}
