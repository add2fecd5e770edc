/** Closes what was opened, last first, even if one step fails. */
export class Closer {
  private readonly steps: (() => unknown)[] = [];

  /** Runs `open`, and closes what it had opened if it fails. */
  static async opening<T>(open: (closer: Closer) => Promise<T>): Promise<T> {
    const closer = new Closer();
    try {
      return await open(closer);
    } catch (error) {
      await closer.close().catch(() => undefined);
      throw error;
    }
  }

  /** Runs `work`, and then closes what it opened. */
  static during<T>(work: (closer: Closer) => Promise<T>): Promise<T> {
    return Closer.opening(async (closer) => {
      const result = await work(closer);
      await closer.close();
      return result;
    });
  }

  add(step: () => unknown): void {
    this.steps.push(step);
  }

  async close(): Promise<void> {
    const step = this.steps.pop();
    if (!step) return;
    try {
      await step();
    } finally {
      await this.close();
    }
  }
}
