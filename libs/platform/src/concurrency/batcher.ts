import { Unavailable } from '../errors.js';

const MAX_BATCH = 500;
const MAX_WAITING = 20_000;

/** Milliseconds. Only callers that met a batch under way wait so, and their batches are then fewer and larger. */
const LINGER = 4;

interface Waiting<In, Out> {
  input: In;
  resolve: (output: Out) => void;
  reject: (error: unknown) => void;
}

/**
 * Lets concurrent callers share one round trip. A caller never joins a batch that has already left, so what it reads
 * is no older than its call.
 */
export class Batcher<In, Out> {
  private readonly waiting: Waiting<In, Out>[] = [];
  private running = false;

  /** `run` gives one output for each input, in order. */
  constructor(private readonly run: (inputs: In[]) => Promise<Out[]>) {}

  add(input: In): Promise<Out> {
    if (this.waiting.length >= MAX_WAITING) return Promise.reject(new Unavailable('the database is not keeping up'));
    if (!this.running) {
      this.running = true;
      setImmediate(() => void this.drain());
    }
    return new Promise((resolve, reject) => this.waiting.push({ input, resolve, reject }));
  }

  private async drain(): Promise<void> {
    const batch = this.waiting.splice(0, MAX_BATCH);
    try {
      const outputs = await this.run(batch.map(({ input }) => input));
      batch.forEach(({ resolve }, at) => resolve(outputs[at]!));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.running = this.waiting.length > 0;
    if (this.running) setTimeout(() => void this.drain(), LINGER);
  }
}
