import { TLSSocket } from 'node:tls';
import { credentialsOf, InvalidInput, queryOf, readJson, Settings } from '@keyward/platform';
import { type Call, InRealm } from '@keyward/realms';
import { JoinDevice, LeaveRealm } from '@keyward/tokens';
import { Controller, Delete, HttpCode, Param, Post, Req, UseFilters } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { FastifyRequest } from 'fastify';
import { JoinFilter } from './registration.filters.js';

/** The one route of the port that asks for a client certificate. */
export const DEVICE_REMOVAL_ROUTE = '/EnrollmentServer/device/:id';

function checkVersion(version: string | undefined): void {
  if (version !== '1.0' && version !== '2.0') throw new InvalidInput('api-version must be 1.0 or 2.0');
}

/** MS-DVRJ. */
@Controller()
@UseFilters(JoinFilter)
export class DeviceController {
  constructor(
    private readonly commands: CommandBus,
    private readonly settings: Settings,
  ) {}

  @Post('EnrollmentServer/device')
  @HttpCode(200)
  async join(@InRealm() call: Call, @Req() request: FastifyRequest): Promise<object> {
    checkVersion(queryOf(request)['api-version']);
    return this.commands.execute(
      new JoinDevice(call, credentialsOf(request, 'Bearer'), await readJson(request, this.settings)),
    );
  }

  @Delete(DEVICE_REMOVAL_ROUTE)
  async leave(@InRealm() call: Call, @Param('id') id: string, @Req() request: FastifyRequest): Promise<void> {
    checkVersion(queryOf(request)['api-version'] ?? '1.0');
    const certificate = request.socket instanceof TLSSocket ? request.socket.getPeerX509Certificate()?.raw : undefined;
    await this.commands.execute(new LeaveRealm(call, id, certificate));
  }
}
