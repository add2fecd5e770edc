import { decideEnabled, Device, Devices, removeDevice } from '@keyward/directory';
import { Delete, Get, HttpCode, Param, Patch } from '@nestjs/common';
import { AdminCall, AdminController, OnRealm, type Page } from './admin-call.js';
import { enabledFlag } from './realms.controller.js';

function viewOf({ id, userId, description, enabled, joinedAt, altSecurityIdentities, keyCredential }: Device): object {
  return { id, userId, ...description, enabled, joinedAt, altSecurityIdentities, keyCredential };
}

@AdminController('realms/:realm/devices')
export class DevicesController {
  @Get()
  list(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(Device, viewOf);
  }

  @Patch(':device')
  async update(@OnRealm() call: AdminCall, @Param('device') id: string): Promise<object> {
    const { enabled } = await call.body(enabledFlag);
    return viewOf(
      await call.change(Device, id, (tx, device) =>
        tx.append(Devices.change(device, ...decideEnabled(device, enabled))),
      ),
    );
  }

  @Delete(':device')
  @HttpCode(204)
  remove(@OnRealm() call: AdminCall, @Param('device') id: string): Promise<void> {
    return call.change(Device, id, removeDevice);
  }
}
