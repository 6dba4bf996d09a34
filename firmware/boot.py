# gammabuf: right gamma first
import autoread

autoread.load()
