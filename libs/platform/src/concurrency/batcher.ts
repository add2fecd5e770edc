import { Unavailable } from '../errors.js';
import { Backlog, signingBacklog } from './backlog.js';

const MAX_BATCH = 500;
const MAX_WAITING = 20_000;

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
  constructor(
    private readonly run: (inputs: In[]) => Promise<Out[]>,
    private readonly backlog: Backlog = signingBacklog,
  ) {}

  add(input: In): Promise<Out> {
    if (this.waiting.length >= MAX_WAITING) return Promise.reject(new Unavailable('the database is not keeping up'));
    if (!this.running) this.schedule();
    return new Promise((resolve, reject) => this.waiting.push({ input, resolve, reject }));
  }

  private schedule(): void {
    this.running = true;
    if (this.waiting.length >= MAX_BATCH) setImmediate(() => void this.drain());
    else this.backlog.whenShort(() => void this.drain());
  }

  private async drain(): Promise<void> {
    const batch = this.waiting.splice(0, MAX_BATCH);
    try {
      const outputs = await this.run(batch.map(({ input }) => input));
      batch.forEach(({ resolve }, at) => resolve(outputs[at]!));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.running = false;
    if (this.waiting.length > 0) this.schedule();
  }
}
