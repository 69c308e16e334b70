// A two-servo hand for `myorelay bridge serial:PORT`. Set the pins and the travel to suit yours.
#include <Servo.h>

const int GRIP_PIN = 9, WRIST_PIN = 10;
const float LEAST_DEG = 10, MOST_DEG = 170, FULL_DEG_PER_S = 180;
const unsigned long SILENCE_MS = 300;  // without a line for this long, the hand stops by itself

Servo grip, wrist;
float gripDeg = LEAST_DEG, wristDeg = 90;
int gripSpeed = 0, wristSpeed = 0;
unsigned long lastLineMs = 0, lastStepMs = 0;
char line[24];
unsigned int length = 0;

void setup() {
  Serial.begin(115200);
  grip.attach(GRIP_PIN);
  wrist.attach(WRIST_PIN);
}

// Anything but a whole MOVE line means hold.
void obey() {
  char extra;
  bool moving = sscanf(line, "MOVE %4d %4d%c", &gripSpeed, &wristSpeed, &extra) == 2;
  if (!moving || abs(gripSpeed) > 100 || abs(wristSpeed) > 100) gripSpeed = wristSpeed = 0;
  lastLineMs = millis();
}

void loop() {
  while (Serial.available()) {
    char letter = Serial.read();
    if (letter == '\n') {
      line[length] = '\0';
      length = 0;
      obey();
    } else if (length < sizeof line - 1) {
      line[length++] = letter;
    }
  }
  unsigned long now = millis();
  if (now - lastLineMs > SILENCE_MS) gripSpeed = wristSpeed = 0;
  float step = FULL_DEG_PER_S / 100 * (now - lastStepMs) / 1000;
  lastStepMs = now;
  gripDeg = constrain(gripDeg + gripSpeed * step, LEAST_DEG, MOST_DEG);
  wristDeg = constrain(wristDeg + wristSpeed * step, LEAST_DEG, MOST_DEG);
  grip.write(gripDeg);
  wrist.write(wristDeg);
}
