"""The PC tool that prepares, deploys and inspects gammabuf boards."""
