from gammabuf._types import I2C
from gammabuf.drivers import GammaBuffer
from gammabuf.drivers.latched import BUF08800 as BUF08800
from gammabuf.drivers.latched import BUF12840 as BUF12840
from gammabuf.drivers.latched import BUF20800 as BUF20800
from gammabuf.drivers.otp import BUF08630 as BUF08630
from gammabuf.drivers.otp import BUF08832 as BUF08832
from gammabuf.drivers.otp import BUF16821 as BUF16821
from gammabuf.drivers.probe import WrongChipError as WrongChipError
from gammabuf.drivers.probe import general_call_reset as general_call_reset

__version__: str

def identify(i2c: I2C, address: int = 0x74) -> type[GammaBuffer]:
    """The driver class for the chip at `address`. Only pointers are sent, so nothing changes.

    A part without a die ID is matched by the pointers it takes and refuses, which is not proof.
    """
