"""An SFTP server on loopback for one user: PORT FOLDER PASSWORD."""

import asyncio
import sys

import asyncssh

port, folder, password = sys.argv[1:]


class Login(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, user, given):
        return (user, given) == ("me", password)


async def serve():
    await asyncssh.listen(
        "127.0.0.1",
        int(port),
        server_factory=Login,
        server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=folder.encode()),
    )
    await asyncio.Event().wait()


asyncio.run(serve())
