import { Settings } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import { normalHost } from '../schemas.js';

/** Where browsers reach the admin port. */
@Injectable()
export class AdminAddress {
  /** Set again once the port is open, since 0 picks one. */
  port: number;

  constructor(private readonly settings: Settings) {
    this.port = settings.adminPort;
  }

  get host(): string {
    return normalHost(this.settings.adminHost ?? `localhost:${this.port}`);
  }

  url(path: string): string {
    return `https://${this.host}${path}`;
  }
}
