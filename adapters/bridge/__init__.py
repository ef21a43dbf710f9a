"""The controller for a Modbus battery. Of Stackwatt it knows only the MQTT contract."""
