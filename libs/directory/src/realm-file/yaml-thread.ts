// The thread in which a large realm file is parsed.
import { parentPort, workerData } from 'node:worker_threads';
import { readYaml, type Variables } from './yaml-source.js';

const { text, variables } = workerData as { text: string; variables: Variables };

parentPort!.postMessage(readYaml(text, variables));
