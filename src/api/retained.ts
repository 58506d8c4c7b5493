/** So few are on their way at once that an answer, which shares the connection, is never far behind. */
const MOST_IN_FLIGHT = 32;

type Message = [topic: string, text: string];

/** Publishes a retained message, and calls `done` when the broker has it or it has failed. No text removes it. */
type Transmit = (topic: string, text: string, done: () => void) => void;

/** A node's retained topics, and what the broker has yet to be told of them. */
export class Retained {
  private readonly texts = new Map<string, string>();
  /** The last message sent on each topic that the broker may still hold. */
  private readonly atBroker = new Map<string, Message>();
  /** A topic's newer text takes its older one's place. Its removal waits behind that, so a task's end is always seen. */
  private readonly unsent = new Map<string, Message>();
  private connection: { transmit: Transmit; inFlight: number; sent(): void } | undefined;

  set(topic: string, text: string): void {
    if (this.texts.get(topic) === text) return;
    if (text) this.texts.set(topic, text);
    else this.texts.delete(topic);
    if (!this.connection) return;
    if (text) this.unsent.delete(`remove ${topic}`);
    this.unsent.set(`${text ? 'set' : 'remove'} ${topic}`, [topic, text]);
    this.send();
  }

  /** Tells the broker everything afresh, and goes on telling it. Resolves once all has been sent, or the connection has gone. */
  connect(transmit: Transmit): Promise<void> {
    this.disconnect();
    for (const topic of this.atBroker.keys())
      if (!this.texts.has(topic)) this.unsent.set(`remove ${topic}`, [topic, '']);
    for (const [topic, text] of this.texts) this.unsent.set(`set ${topic}`, [topic, text]);
    return new Promise((sent) => {
      this.connection = { transmit, inFlight: 0, sent };
      this.send();
    });
  }

  /** Sends all that is left at once, ahead of a goodbye. */
  flush(): void {
    this.send(Number.POSITIVE_INFINITY);
  }

  disconnect(): void {
    this.connection?.sent();
    this.connection = undefined;
    this.unsent.clear();
  }

  private send(limit = MOST_IN_FLIGHT): void {
    const { connection } = this;
    if (!connection) return;
    for (const [key, message] of this.unsent) {
      const [topic, text] = message;
      if (connection.inFlight >= limit) return;
      this.unsent.delete(key);
      this.atBroker.set(topic, message);
      connection.inFlight++;
      connection.transmit(topic, text, () => {
        if (!text && this.connection === connection && this.atBroker.get(topic) === message)
          this.atBroker.delete(topic);
        connection.inFlight--;
        this.send();
      });
    }
    connection.sent();
  }
}
