from ammflash.packages import package
from ammflash.vle.flash import flash, flash_many
