<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>dev.cellveil</groupId>
    <artifactId>cellveil-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>cellveil-spark</artifactId>
  <name>Cellveil for Spark</name>
  <description>SQL functions and DataFrame helpers for Spark 3.5 and 4, in one JAR.</description>

  <dependencies>
    <dependency>
      <groupId>dev.cellveil</groupId>
      <artifactId>cellveil-core</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.cellveil</groupId>
      <artifactId>cellveil-parquet</artifactId>
      <version>${project.version}</version>
    </dependency>
    <!-- Call only what links in Spark 3.5 on Scala 2.12 too: no signature with a Scala Seq. -->
    <dependency>
      <groupId>org.apache.spark</groupId>
      <artifactId>spark-sql_2.13</artifactId>
      <version>4.0.1</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <finalName>cellveil-spark</finalName>
    <plugins>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <configuration>
          <proc>none</proc>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration>
          <!-- Otherwise a second build would shade the shaded JAR. -->
          <forceCreation>true</forceCreation>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <executions>
          <execution>
            <phase>package</phase>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <relocations>
                <relocation>
                  <pattern>com.dylibso.chicory</pattern>
                  <shadedPattern>dev.cellveil.shaded.chicory</shadedPattern>
                </relocation>
                <relocation>
                  <pattern>org.objectweb.asm</pattern>
                  <shadedPattern>dev.cellveil.shaded.asm</shadedPattern>
                </relocation>
                <relocation>
                  <pattern>com.google.gson</pattern>
                  <shadedPattern>dev.cellveil.shaded.gson</shadedPattern>
                </relocation>
                <!-- A stand-in for a class of Spark's that javac cannot extend. -->
                <relocation>
                  <pattern>dev.cellveil.spark.internal.pushdown.SparkLiteral</pattern>
                  <shadedPattern>org.apache.spark.sql.catalyst.expressions.Literal</shadedPattern>
                </relocation>
              </relocations>
              <filters>
                <filter>
                  <artifact>*:*</artifact>
                  <excludes>
                    <exclude>dev/cellveil/spark/internal/pushdown/SparkLiteral.class</exclude>
                    <exclude>**/module-info.class</exclude>
                    <exclude>META-INF/MANIFEST.MF</exclude>
                  </excludes>
                </filter>
              </filters>
              <transformers>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ServicesResourceTransformer"/>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ManifestResourceTransformer"/>
              </transformers>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
