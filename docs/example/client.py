"""Calls the example app's `withdraw` with a deadline. See docs/wire.md."""

import asyncio
import sys

import websockets

import value_pb2
import wire_pb2


def to_value(data):
    """Integers, text, lists and dicts are all that this example needs."""
    if isinstance(data, dict):
        return {"record": {"fields": [{"name": name, "value": to_value(part)} for name, part in data.items()]}}
    if isinstance(data, list):
        return {"list": {"items": [to_value(item) for item in data]}}
    return {"text" if isinstance(data, str) else "integer": data}


class Client:
    def __init__(self, socket):
        self.socket = socket
        self.last_number = 0

    async def send(self, **fields):
        await self.socket.send(wire_pb2.ClientFrame(**fields).SerializeToString())

    async def request(self, action, target, args, within_ms):
        """Gives the status's name and the Value. A mistake is raised."""
        self.last_number += 1
        encoded = value_pb2.Value(**to_value(args)).SerializeToString()
        request = dict(number=self.last_number, action=action, target=target, args=encoded, within_ms=within_ms)
        await self.send(requests=[request])
        pieces = b""  # With one request at a time, every chunk is part of its reply.
        while True:
            frame = wire_pb2.ServerFrame.FromString(await self.socket.recv())
            if frame.HasField("fatal"):
                raise ConnectionError(frame.fatal.message)
            pieces += b"".join(chunk.piece for chunk in frame.chunks)
            for reply in frame.replies:
                if reply.status == wire_pb2.FAILED:
                    raise RuntimeError(f"{reply.error.code}: {reply.error.message}")
                return wire_pb2.Status.Name(reply.status), value_pb2.Value.FromString(pieces or reply.value)


async def main(url):
    async with websockets.connect(url, compression=None) as socket:
        db = Client(socket)
        await db.send(hello={"version": 1})
        await db.request(wire_pb2.PUT, "accounts", [{"id": 1, "cents": 2000}], within_ms=1000)

        status, left = await db.request(wire_pb2.CALL, "withdraw", {"id": 1, "cents": 500}, within_ms=250)
        print(f"{status}: {left.integer} cents are left" if status == "COMMITTED" else status)

        status, _ = await db.request(wire_pb2.CALL, "withdraw", {"id": 1, "cents": 500}, within_ms=0)
        print(f"with no time to do it in: {status}")


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:7400"))
